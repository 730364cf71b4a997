"""Error rates by the level, noise, bandwidth, clipping and length of the utterances."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import asdict, dataclass

import numpy as np
import scipy
from lhotse.cut import Cut

from lhotse_robust.cuts.reading import audio_of, excerpt
from lhotse_robust.dsp.quality import CLIPPED_ABOVE, NARROW_BELOW_HZ, measure_quality
from lhotse_robust.measuring.results import Bin
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.scoring.counts import ErrorCounts

INSPECTED_SECONDS = 60
# To stand out, a bin must have so many utterances, and a rate so far above that of the rest.
MIN_UTTERANCES, MIN_RATIO, MIN_POINTS = 5, 1.5, 5
SIGNIFICANCE = 0.002  # for each of about ten tests
TELEPHONE_BELOW_HZ, MIN_NARROW_SHARE = 4500, 0.12


@dataclass(frozen=True)
class Scale:
    field: str
    unit: str
    edges: tuple[float, ...]
    is_worse_below: bool | None  # None if either end may be
    is_fault: bool = False  # whether it is a fault of the recording, whoever speaks

    def name_of(self, low: int, high: int) -> str:
        """Name the bins from `low` to `high`."""
        if not low:
            return f"under {self.edges[high]:g} {self.unit}"
        if high == len(self.edges):
            return f"{self.edges[low - 1]:g} {self.unit} or more"
        return f"{self.edges[low - 1]:g} to {self.edges[high]:g} {self.unit}"


SCALES = {
    "bandwidth": Scale(
        "bandwidth_hz", "Hz", (3000, TELEPHONE_BELOW_HZ, NARROW_BELOW_HZ), True, is_fault=True
    ),
    "clipping": Scale("clipped_percent", "%", (100 * CLIPPED_ABOVE, 1), False, is_fault=True),
    "signal-to-noise ratio": Scale("snr_db", "dB", (10, 20, 30), True),
    "level": Scale("level_db", "dBFS", (-45, -35, -25, -15), None),
    "length": Scale("seconds", "s", (1, 3, 10, 30), None),
}
Qualities = dict[str, np.ndarray]  # by field, with a value for each utterance


def qualities_of(cuts: list[Cut], executor: Executor | None) -> Qualities:
    rows = list(map_in_batches(_quality, cuts, executor))
    return {field: np.array([row[field] for row in rows]) for field in rows[0]}


def bins_of(qualities: Qualities, counts: ErrorCounts) -> list[Bin]:
    """Return the bins of each scale on which the utterances differ, the worst first."""
    bins = []
    for name, scale in SCALES.items():
        places = np.digitize(qualities[scale.field], scale.edges)
        if len(occupied := np.unique(places[counts.words > 0])) > 1:
            own = [
                _bin(name, scale.name_of(n, n), places == n, places != n, counts) for n in occupied
            ]
            bins += sorted(own, key=lambda b: -b.wer)
    return bins


def hard_audio(qualities: Qualities, counts: ErrorCounts, speakers: np.ndarray) -> list[Bin]:
    """Return the ends of scales that stand out. Each is judged without those before, which it may echo.

    A recording's faults come first, since a narrow band changes the level and the noise too.
    """
    found, is_left = [], counts.words > 0
    for name, scale in SCALES.items():
        units = np.arange(len(speakers)) if scale.is_fault else speakers
        tests = [
            (_p_value(counts, is_in & is_left, ~is_in & is_left, units), extent, is_in)
            for extent, is_in in _ends(scale, qualities[scale.field])
        ]
        p_value, extent, is_in = min(tests, key=lambda test: test[0])
        if p_value < SIGNIFICANCE:
            found.append(_bin(name, extent, is_in & is_left, ~is_in & is_left, counts))
            found[-1].is_clear = True
            is_left &= ~is_in
    if not any(hard.quality == "bandwidth" for hard in found):
        found += _in_the_telephone_band(qualities["bandwidth_hz"], counts)
    return found


def _in_the_telephone_band(bandwidths: np.ndarray, counts: ErrorCounts) -> list[Bin]:
    """That a good part of the audio is cut off is a fact, even where its harm is not yet sure."""
    is_narrow, is_wide = bandwidths < TELEPHONE_BELOW_HZ, bandwidths >= NARROW_BELOW_HZ
    if min(is_narrow.sum(), is_wide.sum()) < max(
        MIN_UTTERANCES, MIN_NARROW_SHARE * len(bandwidths)
    ):
        return []
    narrow = _bin("bandwidth", f"under {TELEPHONE_BELOW_HZ} Hz", is_narrow, ~is_narrow, counts)
    return [narrow] if narrow.wer > narrow.wer_of_others else []


def _ends(scale: Scale, values: np.ndarray) -> Iterator[tuple[str, np.ndarray]]:
    for place, edge in enumerate(scale.edges):
        if scale.is_worse_below is not False:
            yield scale.name_of(0, place), values < edge
        if scale.is_worse_below is not True:
            yield scale.name_of(place + 1, len(scale.edges)), values >= edge


def _p_value(
    counts: ErrorCounts, inside: np.ndarray, outside: np.ndarray, units: np.ndarray
) -> float:
    """A one-sided t-test on the `units`' rates, weighted by their words. A loop counts as all wrong."""
    if min(inside.sum(), outside.sum()) < MIN_UTTERANCES:
        return 1.0
    capped, rates, squares, freedom = counts.capped_errors, [], 0.0, -2
    for side in (inside, outside):
        places = np.unique(units[side], return_inverse=True)[1]
        errors, words = (np.bincount(places, values[side]) for values in (capped, counts.words))
        rates.append(errors.sum() / words.sum())
        squares += (np.square(errors - rates[-1] * words) / words).sum()
        freedom += len(words)
    if freedom < 1 or rates[0] < max(MIN_RATIO * rates[1], rates[1] + MIN_POINTS / 100):
        return 1.0
    overall = capped[inside | outside].sum() / counts.words[inside | outside].sum()
    variance = max(
        squares / freedom, overall * (1 - overall)
    )  # no less than independent words have
    spread = np.sqrt(variance * sum(1 / counts.words[side].sum() for side in (inside, outside)))
    return float(scipy.stats.t.sf((rates[0] - rates[1]) / spread, freedom))


def _bin(
    name: str, extent: str, inside: np.ndarray, outside: np.ndarray, counts: ErrorCounts
) -> Bin:
    own, rest = counts[inside.tolist()], counts[outside.tolist()]
    return Bin(name, extent, int(inside.sum()), int(own.words.sum()), own.rate, rest.rate)


def _quality(cut: Cut) -> dict[str, float]:
    """The level is that of the louder frames, so that pauses do not lower it."""
    audio = audio_of(excerpt(cut, INSPECTED_SECONDS, place=0.5))
    quality, hop = measure_quality([audio], cut.sampling_rate), cut.sampling_rate // 50
    powers = np.add.reduceat(np.square(audio).max(axis=0), np.arange(0, audio.shape[1], hop)) / hop
    level = 10 * np.log10(powers[powers >= powers.max() / 100].mean() + 1e-20)
    others = {"clipped_percent": 100 * quality.clipped, "level_db": level, "seconds": cut.duration}
    return asdict(quality) | others
