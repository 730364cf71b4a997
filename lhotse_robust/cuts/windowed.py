"""Audio transforms that know which window of a recording is being read.

Lhotse does not tell `__call__` that, so `reverse_timestamps` notes it for the call that follows.
"""

import threading
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from lhotse import Recording
from lhotse.augmentation import AudioTransform
from lhotse.cut import Cut
from lhotse.cut.data import DataCut
from lhotse.utils import Seconds, compute_num_samples

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.ffmpeg import MAX_RATE

Span = tuple[int, int]


class _Notes(threading.local):
    """The window that each transform was last asked for, kept for each thread."""

    def __init__(self) -> None:
        self.windows: dict[int, Span] = {}


_notes = _Notes()


@dataclass(kw_only=True)
class WindowedTransform(AudioTransform):
    """An audio transform that knows which window of its output is being read."""

    output_rate: int
    version: int = 1

    latest_version: ClassVar[int] = 1

    def __post_init__(self) -> None:
        require(
            self.version <= self.latest_version,
            f"This manifest's {type(self).__name__} was written by a newer lhotse_robust. "
            "Upgrade the package.",
        )
        if not 0 < self.output_rate <= MAX_RATE:
            raise RobustError(
                f"A rate of {self.output_rate} Hz is impossible. Give one of up to {MAX_RATE} Hz."
            )

    @property
    def output_length(self) -> int:
        raise NotImplementedError

    @property
    def tied_channels(self) -> int:
        """How many channels it must be given together, since it treats each in its own way."""
        return 1

    def held_cuts(self) -> dict[str, dict[str, Any]]:
        """Return the fields that are manifests of other cuts, such as a noise."""
        return {f.name: v for f in fields(self) if isinstance(v := getattr(self, f.name), dict)}

    def source_window(self, window: Span) -> tuple[Seconds, Seconds]:
        """Return the offset and duration of the input that a window of the output needs."""
        raise NotImplementedError

    def render_window(self, samples: np.ndarray, window: Span) -> np.ndarray:
        """Return a window of the output, given the input that `source_window` asked for."""
        raise NotImplementedError

    def reverse_timestamps(
        self, offset: Seconds, duration: Seconds | None, sampling_rate: int | None
    ) -> tuple[Seconds, Seconds | None]:
        # `sampling_rate` is the recording's final rate, which a later resample changes.
        first = min(compute_num_samples(offset, self.output_rate), self.output_length)
        last = self.output_length
        if duration is not None:
            last = min(first + compute_num_samples(duration, self.output_rate), last)
        _notes.windows[id(self)] = first, last
        return self.source_window((first, last))

    def __call__(self, samples: np.ndarray, sampling_rate: int) -> np.ndarray:
        window = _notes.windows.pop(id(self), (0, self.output_length))
        require(
            self.tied_channels in (1, len(samples)),
            f"Lhotse cannot read one channel of a {type(self).__name__} unless it is patched. Load "
            "all the channels, or unset LHOTSE_ROBUST_NO_PATCH.",
        )
        return np.ascontiguousarray(self.render_window(samples, window), dtype=np.float32)


def transforms_of(cut: Cut) -> list[AudioTransform]:
    has_slot = isinstance(cut, DataCut) and cut.has_recording
    return transforms_in(cut.recording) if has_slot else []


def transforms_in(recording: Recording) -> list[AudioTransform]:
    stored = recording.transforms or []
    return [AudioTransform.from_dict(t) if isinstance(t, dict) else t for t in stored]
