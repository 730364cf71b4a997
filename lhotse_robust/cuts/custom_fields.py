"""Keeping a cut's frame labels in step with audio that was cut out or mixed."""

import json
from typing import Any

import numpy as np
from lhotse.array import Array, TemporalArray, pad_array
from lhotse.cut import Cut, MixedCut, PaddingCut
from lhotse.cut.data import DataCut
from lhotse.features.io import FeaturesReader, MemoryRawWriter, register_reader
from lhotse.utils import DEFAULT_PADDING_VALUE, Seconds

Piece = tuple[TemporalArray, Seconds, Seconds, Seconds]  # its start, duration and new offset


@register_reader
class PlacedArrayReader(FeaturesReader):
    """A storage whose key describes stretches of other arrays, with padding between."""

    name = "robust_placed"

    def __init__(self, *_: Any) -> None:
        super().__init__()

    def read(
        self, key: str, left_offset_frames: int = 0, right_offset_frames: int | None = None
    ) -> np.ndarray:
        placement = json.loads(key)
        for piece in placement["pieces"]:
            piece[0] = TemporalArray.from_dict(piece[0])
        return _placed(**placement)[left_offset_frames:right_offset_frames]


def placed_array(name: str, owners: list[tuple[DataCut, Seconds]], whole: Cut) -> TemporalArray:
    """Return a custom array on the time line of the whole, given its tracks and where they start.

    Where tracks overlap, the first wins.
    """
    tracks = whole.tracks if isinstance(whole, MixedCut) else []
    paddings = [t.cut.custom or {} for t in tracks if isinstance(t.cut, PaddingCut)]
    pieces = [(track.custom[name], track.start, track.duration, at) for track, at in owners]
    total = whole.duration if tracks else None
    pad_value = next(iter(paddings), {}).get(name, DEFAULT_PADDING_VALUE)
    values = _placed(pieces, total, pad_value)
    if any(array.is_in_memory for array, *_ in pieces):
        stored = MemoryRawWriter().store_array(name, values)
    else:
        plain = [(array.to_dict(), *times) for array, *times in pieces]
        key = json.dumps({"pieces": plain, "total": total, "pad_value": pad_value})
        stored = Array(PlacedArrayReader.name, "", key, list(values.shape))
    first = pieces[0][0]
    return TemporalArray(stored, first.temporal_dim, first.frame_shift, start=0.0)


def _placed(pieces: list[Piece], total: Seconds | None, pad_value: float) -> np.ndarray:
    result = None
    for array, start, duration, offset in pieces[::-1]:
        values = array.load(start=start, duration=duration)
        if total is None:
            return values
        place = array.temporal_dim, array.frame_shift, offset, total
        is_covered = pad_array(np.ones(values.shape, bool), *place, False)
        values = pad_array(values, *place, pad_value)
        result = values if result is None else np.where(is_covered, values, result)
    return np.asarray(result)
