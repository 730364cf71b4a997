"""Intervals and paired tests, which resample speakers since their utterances are not independent."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from lhotse_robust.scoring.counts import ErrorCounts

SIGNIFICANCE = 0.05
MIN_UTTERANCES = 7  # with fewer, the paired test can find no difference, however large
MIN_SPEAKERS = 10  # with fewer, it can find none among the standard conditions
RESAMPLES, MAX_EXACT = 2000, 14
UNSEEN_ERRORS = 3.69  # a Poisson count with this mean is zero in 2.5% of trials


class Speakers:
    """Who spoke each utterance. If they are too few, each utterance stands as a speaker by itself.

    The methods take a value for each utterance.
    """

    def __init__(self, names: Iterable[str]) -> None:
        self.names = np.array(list(names), str)
        distinct, places = np.unique(self.names, return_inverse=True)
        self.count = len(distinct)
        self.are_resampled = MIN_SPEAKERS <= self.count < len(places)
        self._places = places if self.are_resampled else np.arange(len(places))

    def __getitem__(self, utterances: slice | list[bool]) -> "Speakers":
        return Speakers(self.names[utterances])

    @property
    def unit(self) -> str:
        return "speakers" if self.are_resampled else "utterances"

    @property
    def caveat(self) -> str:
        """What the intervals and tests leave out, if anything."""
        if self.are_resampled:
            return ""
        if self.count == len(self.names):
            return (
                "Intervals and tests take each utterance for another speaker's. If speakers recur, "
                "name them, or the figures look surer than they are."
            )
        return (
            f"The speakers are too few to resample ({self.count}, of the {MIN_SPEAKERS} needed), so "
            "intervals and tests resample utterances, and hold for these speakers only."
        )

    def interval(self, counts: ErrorCounts) -> tuple[float, float]:
        """Return the 95% interval of the error rate."""
        summed, rate = counts.map(self._summed), counts.rate
        if rate:
            margin = _margin(_rates_without_each(summed), summed.words)
            # Rates are skewed: a sample without the few hard speakers looks both low and sure.
            low, high = rate - margin, rate + margin * (1 + min(margin / rate, 1))
        else:
            low, high = 0, 100 * UNSEEN_ERRORS / max(summed.words.sum(), 1)
        return float(max(low, 0)), float(min(high, _worst_rate(summed)))

    def gain_interval(self, counts: ErrorCounts, rival: ErrorCounts) -> tuple[float, float]:
        """Return the 95% interval of how many points fewer errors a system makes than its rival."""
        counts, rival = counts.map(self._summed), rival.map(self._summed)
        gain = rival.rate - counts.rate
        margin = _margin(_rates_without_each(rival) - _rates_without_each(counts), counts.words)
        return max(gain - margin, -_worst_rate(counts)), min(gain + margin, _worst_rate(rival))

    def p_value(self, counts: ErrorCounts, rival: ErrorCounts) -> float:
        """Return the two-sided p-value of the gap between two systems."""
        repeats = counts.words.sum() / max(rival.words.sum(), 1)  # they may differ in their seeds
        return _chance_of_total(self._summed(counts.errors - (repeats or 1) * rival.errors))

    def p_value_of_gain(self, gains: np.ndarray) -> float:
        """Return the one-sided p-value that the total of the gains is above zero."""
        half = _chance_of_total(self._summed(gains)) / 2
        return half if gains.sum() > 0 else 1 - half

    def _summed(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(self._places.max(initial=-1) + 1, values.dtype)
        np.add.at(sums, self._places, values)
        return sums


def are_clear(p_values: Sequence[float]) -> list[bool]:
    """Tell which of several tests pass. By chance alone, any does in at most 5% of trials."""
    adjusted = scipy.stats.false_discovery_control(p_values) if p_values else []
    return [bool(value < SIGNIFICANCE) for value in adjusted]


def _rates_without_each(counts: ErrorCounts) -> np.ndarray:
    return counts.map(lambda values: values.sum() - values).rates


def _margin(left_out: np.ndarray, words: np.ndarray) -> float:
    """The jackknife's. With ten speakers, a bootstrap's 95% interval covers the truth in 85 to 90%."""
    if np.count_nonzero(words) < 2:
        return np.inf
    as_if_even = words.sum() ** 2 / np.square(words, dtype=float).sum()  # speakers of equal amounts
    quantile = scipy.stats.t.ppf(1 - SIGNIFICANCE / 2, max(as_if_even, min(len(words), 4)) - 1)
    return float(quantile * np.sqrt((len(words) - 1) * left_out.var()))


def _worst_rate(counts: ErrorCounts) -> float:
    return float(max(counts.rates.max(), counts.rate, 100))


def _chance_of_total(differences: np.ndarray) -> float:
    """Return how often random signs on the differences give as large a total."""
    differences = differences[differences != 0]
    if (count := len(differences)) <= MAX_EXACT:
        flips = np.arange(2**count)[:, None] >> np.arange(count) & 1
    else:
        flips = np.random.default_rng(0).integers(2, size=(RESAMPLES + 1, count), dtype=np.int8)
        flips[0] = 0  # the signs as they were observed
    sums = np.abs((2 * flips - 1) @ differences)
    return float(np.mean(sums >= abs(differences.sum()) - 1e-9))
