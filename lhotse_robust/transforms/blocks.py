"""Audio transforms that give the same samples whether a cut is read whole or in part.

Lhotse does not tell `__call__` which window of the recording is being read. So a distortion is
defined on fixed blocks: `reverse_timestamps` widens a read to whole blocks and records the window,
and `__call__` distorts those blocks and crops the result. A cut of usual length is one block. A
long cut has short blocks, so that reading a window costs only the blocks that it covers.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
from lhotse.audio.utils import get_audio_duration_mismatch_tolerance
from lhotse.augmentation import AudioTransform
from lhotse.utils import Seconds, compute_num_samples

from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.errors import require
from lhotse_robust.files.audio import BadAudio

MAX_SINGLE_BLOCK: Seconds = 40
LONG_CUT_BLOCK: Seconds = 2
ROUNDING: Seconds = 0.01  # resamplers earlier in the chain round lengths their own way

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

    @property
    def output_length(self) -> int:
        raise NotImplementedError

    @property
    def needs_all_channels(self) -> bool:
        """Whether it must know which channel is which, so that none may be read alone."""
        return False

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
        return np.ascontiguousarray(self.render_window(samples, window), dtype=np.float32)


@dataclass(kw_only=True)
class BlockTransform(WindowedTransform):
    """A transform that distorts one cut of a recording. A subclass implements `render`.

    The audio before and after the cut is distorted separately, so a cut sounds the same whether
    or not it has a file to itself.
    """

    cut_id: str
    input_rate: int
    recording_length: int
    cut_start: int
    cut_length: int

    # Context either side of a block. Multiples of 40 ms are whole samples at all usual rates.
    margin: ClassVar[Seconds] = 0.04
    fixed_rate: ClassVar[int | None] = None

    def render(self, samples: np.ndarray, position: int) -> np.ndarray:
        """Distort a block shaped (channels, samples) that starts `position` samples into the cut.

        The block is at `working_rate`. Treat every channel alike and independently, since only the
        channels being read are passed in.
        """
        raise NotImplementedError

    def to_output_rate(self, samples: np.ndarray) -> np.ndarray:
        return resample(samples, self.working_rate, self.output_rate)

    @property
    def working_rate(self) -> int:
        return self.fixed_rate or self.input_rate

    @property
    def is_single_block(self) -> bool:
        return self.cut_length <= MAX_SINGLE_BLOCK * self.input_rate

    @property
    def output_length(self) -> int:
        return self._to_output(self.recording_length)

    def blocks(self, first: int, last: int) -> Iterator[tuple[Span, Span]]:
        """Yield each block that overlaps input samples `first:last`, without and with margins."""
        cut = self.cut_start, self.cut_start + self.cut_length
        margin = round(self.margin * self.input_rate)
        for begin, end in ((0, cut[0]), cut, (cut[1], self.recording_length)):
            size = round(LONG_CUT_BLOCK * self.input_rate)
            if (begin, end) == cut and self.is_single_block:
                size = max(self.cut_length, 1)
            if first < end:
                for start in range(
                    begin + max(first - begin, 0) // size * size, min(last, end), size
                ):
                    stop = min(start + size, end)
                    yield (start, stop), (max(start - margin, begin), min(stop + margin, end))

    def source_window(self, window: Span) -> tuple[Seconds, Seconds]:
        blocks = self._blocks_for(window)
        first, last = blocks[0][1][0], blocks[-1][1][1]
        return first / self.input_rate, (last - first) / self.input_rate

    def render_window(self, samples: np.ndarray, window: Span) -> np.ndarray:
        blocks = self._blocks_for(window)
        origin, end = blocks[0][1][0], blocks[-1][1][1]
        samples = self._checked(samples, end - origin)
        pieces = []
        for (start, stop), (first, last) in blocks:
            audio = samples[:, first - origin : last - origin]
            audio = resample(audio, self.input_rate, self.working_rate)
            if audio.size:
                audio = self.render(audio, self.position_of(first))
            audio = self.to_output_rate(audio)
            first, start, stop = map(self._to_output, (first, start, stop))
            pieces.append(fit_length(audio[:, start - first :], stop - start))
        skipped = self._to_output(blocks[0][0][0])
        return np.concatenate(pieces, axis=1)[:, window[0] - skipped : window[1] - skipped]

    def position_of(self, sample: int) -> int:
        """Return an input sample's offset from the cut's start, in samples at `working_rate`."""
        return _rescale(sample - self.cut_start, self.working_rate, self.input_rate)

    def _to_output(self, sample: int) -> int:
        # Rounded as Lhotse rounds a cut: its start, and its duration from there.
        rates = self.output_rate, self.input_rate
        if sample < self.cut_start:
            return _rescale(sample, *rates)
        return _rescale(self.cut_start, *rates) + _rescale(sample - self.cut_start, *rates)

    def _blocks_for(self, window: Span) -> list[tuple[Span, Span]]:
        slack = 2 * -(-self.input_rate // self.output_rate)
        first, last = (_rescale(edge, self.input_rate, self.output_rate) for edge in window)
        nearby = list(self.blocks(first - slack, last + slack))
        return [
            block
            for block in nearby
            if self._to_output(block[0][0]) < window[1] and self._to_output(block[0][1]) > window[0]
        ] or nearby

    def _checked(self, samples: np.ndarray, length: int) -> np.ndarray:
        missing = length - samples.shape[1]
        if missing > get_audio_duration_mismatch_tolerance() * self.input_rate or not samples.size:
            raise BadAudio(
                f"Cut {self.cut_id}: read {samples.shape[1]} samples where the manifest promises "
                f"{length}. Restore the truncated audio, or prepare the manifest again."
            )
        if not np.isfinite(samples).all():
            raise BadAudio(
                f"Cut {self.cut_id}: the audio holds NaN or infinity. Repair or remove the file."
            )
        if missing > ROUNDING * self.input_rate:  # as Lhotse fills a file that ends a little early
            samples = np.pad(samples, ((0, 0), (0, missing)), "reflect")
        return fit_length(samples.astype(np.float32, copy=False), length)


def _rescale(samples: int, to_rate: int, from_rate: int) -> int:
    """Convert a number of samples to another sampling rate, rounding halves up."""
    return (2 * samples * to_rate + from_rate) // (2 * from_rate)
