"""Ranges of band limits that between them cover any usual channel."""

from itertools import pairwise

import numpy as np

from lhotse_robust.dsp.mel import mel_spaced
from lhotse_robust.transforms.band_limit import BandLimit

LOWEST_CUTOFF_HZ = 2000
SHARP_RANGES, LEAKY_RANGES = 24, 8
LEAK_DB = (30, 70)
TELEPHONE_LOW_HZ, TELEPHONE_HIGH_HZ = (200, 400), (3100, 3350, 3600, 3900)


def bandwidth_ranges(sampling_rate: int) -> dict[str, BandLimit]:
    """Return filters, by name, that each draw every cut's edges from a narrow range.

    A corrector fitted on one exact edge reads much from the mel filter that the edge cuts through,
    and fails when the edge moves. One fitted on a range learns not to trust that filter.
    """
    nyquist = sampling_rate / 2

    def ranges(count: int) -> list[tuple[float, float]]:
        edges = mel_spaced(min(LOWEST_CUTOFF_HZ, nyquist / 2), nyquist, count + 1)
        return list(pairwise(np.minimum(edges.round(), nyquist).tolist()))

    kinds = [
        ("low-pass", None, ranges(SHARP_RANGES), None),
        ("leaky low-pass", None, ranges(LEAKY_RANGES), LEAK_DB),
        ("telephone band", TELEPHONE_LOW_HZ, list(pairwise(TELEPHONE_HIGH_HZ)), None),
    ]
    return {
        f"{name} {high[0]:g}-{high[1]:g} Hz": BandLimit(low, high, attenuation, seed=0)
        for name, low, highs, attenuation in kinds
        for high in highs
        if high[1] <= nyquist
    }
