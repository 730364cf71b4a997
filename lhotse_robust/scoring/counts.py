"""Error counts, bootstrap intervals and paired significance."""

from collections.abc import Sequence

import kaldialign
import numpy as np

RESAMPLES, DRAWS_AT_ONCE = 2000, 1_000_000
SIGNIFICANCE = 0.05
MIN_UTTERANCES = 7  # with fewer, the paired test can find no difference, however large


def count_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> list[int]:
    """Count reference words, substitutions, deletions and insertions, ignoring letter case."""
    folded = ([word.lower() for word in words] for words in (reference, hypothesis))
    counts = kaldialign.edit_distance(*folded)
    return [len(reference), counts["sub"], counts["del"], counts["ins"]]


def errors_of(counts: np.ndarray) -> np.ndarray:
    """Return each utterance's number of errors, from rows of `count_errors`."""
    return counts[:, 1:].sum(axis=1)


def error_rate(counts: np.ndarray) -> float:
    """Return the error rate in percent, from rows of `count_errors`."""
    return float(100 * errors_of(counts).sum() / max(counts[:, 0].sum(), 1))


def summarise(counts: np.ndarray) -> dict[str, float]:
    """Return the `totals`, with a 95% interval from resampling the utterances."""
    low, high = _interval(_resampled_rates(counts))
    return {**totals(counts), "wer_low": low, "wer_high": high}


def totals(counts: np.ndarray) -> dict[str, float]:
    """Return the counts of each kind of error, and the rates in percent."""
    words, substitutions, deletions, insertions = counts.sum(axis=0).tolist()
    errors = substitutions + deletions + insertions
    return {
        "words": words,
        "errors": errors,
        "wer": error_rate(counts),
        "substitutions": substitutions,
        "deletions": deletions,
        "insertions": insertions,
        "correct": 100 * (words - substitutions - deletions) / max(words, 1),
        "accuracy": 100 * (words - errors) / max(words, 1),
    }


def gain_interval(counts: np.ndarray, rival: np.ndarray) -> list[float]:
    """Return the 95% interval of how many points fewer errors a system makes than its rival."""
    return _interval(_resampled_rates(rival) - _resampled_rates(counts))


def _resampled_rates(counts: np.ndarray) -> np.ndarray:
    """Every system gets the same resamplings of the utterances, so their rates can be paired."""
    rng = np.random.default_rng(0)
    errors, words, rates = errors_of(counts), counts[:, 0], []
    step = max(DRAWS_AT_ONCE // len(counts), 1)
    for first in range(0, RESAMPLES, step):
        drawn = rng.integers(len(counts), size=(min(step, RESAMPLES - first), len(counts)))
        rates.append(100 * errors[drawn].sum(axis=1) / np.maximum(words[drawn].sum(axis=1), 1))
    return np.concatenate(rates)


def _interval(values: np.ndarray) -> list[float]:
    return np.percentile(values, [2.5, 97.5]).tolist()


def paired_p_value(counts: np.ndarray, rival: np.ndarray) -> float:
    """Return the two-sided p-value of the gap between two systems on the same utterances."""
    return p_value_of_differences(errors_of(counts) - errors_of(rival))


def p_value_of_gain(gains: np.ndarray) -> float:
    """Return the one-sided p-value that the total of each utterance's gain is above zero."""
    half = p_value_of_differences(gains) / 2
    return half if gains.sum() > 0 else 1 - half


def p_value_of_differences(differences: np.ndarray) -> float:
    """Return how often random signs on each utterance's difference give as large a total."""
    differences = differences[differences != 0]
    signs = np.random.default_rng(0).integers(2, size=(RESAMPLES, len(differences)), dtype=np.int8)
    gaps = np.abs((2 * signs - 1) @ differences)
    return float(((gaps >= abs(differences.sum())).sum() + 1) / (RESAMPLES + 1))
