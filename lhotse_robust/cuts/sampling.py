"""Choosing some cuts at random, and the same ones every time."""

from collections.abc import Iterable

import numpy as np
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.cuts.endless import finite
from lhotse_robust.dsp.randomness import keyed_rng


def shuffled(cuts: Iterable[Cut]) -> list[Cut]:
    return sorted(finite(cuts), key=lambda cut: keyed_rng(cut.id).random())


def sample_lasting(cuts: Iterable[Cut], seconds: Seconds, at_least: int = 1) -> list[Cut]:
    order = shuffled(cuts)
    count = int(np.searchsorted(np.cumsum([cut.duration for cut in order]), seconds)) + 1
    return order[: max(count, at_least)]
