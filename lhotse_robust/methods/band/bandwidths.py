"""Ranges of band limits that between them cover any usual channel."""

from itertools import pairwise

import numpy as np

from lhotse_robust.dsp.mel import mel_spaced
from lhotse_robust.transforms.band_limit import BandLimit

LOWEST_CUTOFF_HZ = 2000
SHARP_RANGES, LEAKY_RANGES = 24, 8
LEAK_DB = (30, 70)
TELEPHONE_LOW_HZ, TELEPHONE_HIGH_HZ = (200, 400), (3100.0, 3350.0, 3600.0, 3900.0)

Bounds = tuple[float, float]


def bandwidth_ranges(sampling_rate: int) -> dict[str, BandLimit]:
    """Return filters, by name, that each draw every cut's edges from a narrow range.

    A corrector fitted on one exact edge reads much from the mel filter that the edge cuts through,
    and fails when the edge moves. One fitted on a range learns not to trust that filter.
    """
    nyquist = sampling_rate / 2

    def ranges(count: int) -> list[Bounds]:
        edges = mel_spaced(min(LOWEST_CUTOFF_HZ, nyquist / 2), nyquist, count + 1)
        return list(pairwise(np.minimum(edges.round(), nyquist).tolist()))

    def named(
        kind: str, highs: list[Bounds], low: Bounds | None = None, leak_db: Bounds | None = None
    ) -> dict[str, BandLimit]:
        return {f"{kind} {a:g}-{b:g} Hz": BandLimit(low, (a, b), leak_db, seed=0) for a, b in highs}

    telephone = [high for high in pairwise(TELEPHONE_HIGH_HZ) if high[1] <= nyquist]
    return {
        **named("low-pass", ranges(SHARP_RANGES)),
        **named("leaky low-pass", ranges(LEAKY_RANGES), leak_db=LEAK_DB),
        **named("telephone band", telephone, TELEPHONE_LOW_HZ),
    }
