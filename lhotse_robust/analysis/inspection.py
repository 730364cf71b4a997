"""Measuring each cut's bandwidth, noise and clipping."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import asdict

import numpy as np
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.utils import fastcopy

from lhotse_robust.cuts.mixdown import mix_down
from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.dsp.quality import measure_quality
from lhotse_robust.parallel import map_in_batches

PIECE_SECONDS = 60


def inspect_cuts(cuts: Iterable[Cut], *, executor: Executor | None = None) -> Iterator[Cut]:
    """Measure the audio of each cut, and yield the cut with the results as custom fields.

    `low_hz` and `bandwidth_hz` are the lower and upper edges of the band that holds signal,
    `snr_db` is the estimated signal-to-noise ratio, and `clipped` is the fraction of clipped
    samples. A mixed or padded cut becomes a plain one, without stored features.

    Example:
        >>> cut = next(lr.inspect_cuts(lr.BandLimit(high_hz=4000)(test_cuts)))
        >>> round(cut.bandwidth_hz / 1000)
        4
    """
    return map_in_batches(_inspected, cuts, executor)


def _inspected(cut: Cut) -> Cut:
    cut = mix_down(cut) if isinstance(cut, MixedCut) else cut
    quality = measure_quality(_pieces(cut), cut.sampling_rate)
    return fastcopy(cut, custom={**(cut.custom or {}), **asdict(quality)})


def _pieces(cut: Cut) -> Iterator[np.ndarray]:
    """Yield the cut's audio in pieces of a minute or so, to bound the memory used."""
    count = int(cut.duration // PIECE_SECONDS) if isinstance(cut, DataCut) else 0
    for index in range(count - 1):
        piece = cut.truncate(offset=index * PIECE_SECONDS, duration=PIECE_SECONDS, preserve_id=True)
        yield audio_of(piece)
    last = cut.truncate(offset=(count - 1) * PIECE_SECONDS, preserve_id=True) if count > 1 else cut
    yield audio_of(last)
