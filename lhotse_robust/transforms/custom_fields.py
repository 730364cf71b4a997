"""Keeping a cut's frame labels in step with audio that was cut out or mixed."""

import json
from typing import Any

import numpy as np
from lhotse.array import Array, TemporalArray, pad_array
from lhotse.cut import Cut, MixedCut, PaddingCut
from lhotse.cut.data import DataCut
from lhotse.features.io import FeaturesReader, MemoryRawWriter, register_reader
from lhotse.utils import DEFAULT_PADDING_VALUE, Seconds


@register_reader
class PlacedArrayReader(FeaturesReader):
    """A storage whose key describes a stretch of another array, with padding either side."""

    name = "robust_placed"

    def __init__(self, *_: Any) -> None:
        super().__init__()

    def read(
        self, key: str, left_offset_frames: int = 0, right_offset_frames: int | None = None
    ) -> np.ndarray:
        placement = json.loads(key)
        array = TemporalArray.from_dict(placement.pop("array"))
        return _placed(array, **placement)[left_offset_frames:right_offset_frames]


def placed_array(name: str, track: DataCut, offset: Seconds, whole: Cut) -> TemporalArray:
    """Return a track's custom array on the time line of the whole, in which it starts at `offset`."""
    array = track.custom[name]
    tracks = whole.tracks if isinstance(whole, MixedCut) else []
    paddings = [t.cut.custom or {} for t in tracks if isinstance(t.cut, PaddingCut)]
    placement = {
        "start": track.start,
        "duration": track.duration,
        "offset": offset,
        "total": whole.duration if tracks else None,
        "pad_value": next(iter(paddings), {}).get(name, DEFAULT_PADDING_VALUE),
    }
    values, timing = _placed(array, **placement), (array.temporal_dim, array.frame_shift)
    if array.is_in_memory:
        stored = MemoryRawWriter().store_array(name, values)
    else:
        key = json.dumps({"array": array.to_dict(), **placement})
        stored = Array(PlacedArrayReader.name, "", key, list(values.shape))
    return TemporalArray(stored, *timing, start=0.0)


def _placed(
    array: TemporalArray,
    start: Seconds,
    duration: Seconds,
    offset: Seconds,
    total: Seconds | None,
    pad_value: float,
) -> np.ndarray:
    values = array.load(start=start, duration=duration)
    if total is None:
        return values
    return pad_array(values, array.temporal_dim, array.frame_shift, offset, total, pad_value)
