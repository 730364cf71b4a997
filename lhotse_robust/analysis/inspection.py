"""Measuring each cut's bandwidth, noise and clipping."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import asdict

import numpy as np
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.utils import fastcopy

from lhotse_robust.dsp.quality import measure_quality
from lhotse_robust.features.cuts import audio_of
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.mixdown import mix_down

PIECE_SECONDS = 60


def inspect_cuts(cuts: Iterable[Cut], *, executor: Executor | None = None) -> Iterator[Cut]:
    """Each cut with the fields `low_hz`, `bandwidth_hz`, `snr_db` and `clipped`, to filter on.

    A mixed or padded cut becomes a plain one, without stored features.

    Example:
        telephone = CutSet.from_cuts(cut for cut in inspect_cuts(cuts) if cut.bandwidth_hz < 4200)
    """
    return map_in_batches(_inspected, cuts, executor)


def _inspected(cut: Cut) -> Cut:
    cut = mix_down(cut) if isinstance(cut, MixedCut) else cut
    quality = measure_quality(_pieces(cut), cut.sampling_rate)
    return fastcopy(cut, custom={**(cut.custom or {}), **asdict(quality)})


def _pieces(cut: Cut) -> Iterator[np.ndarray]:
    count = int(cut.duration // PIECE_SECONDS) if isinstance(cut, DataCut) else 0
    for index in range(count - 1):
        yield audio_of(
            cut.truncate(offset=index * PIECE_SECONDS, duration=PIECE_SECONDS, preserve_id=True)
        )
    yield audio_of(
        cut.truncate(offset=(count - 1) * PIECE_SECONDS, preserve_id=True) if count > 1 else cut
    )
