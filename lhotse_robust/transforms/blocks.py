"""An effect at its place in a recording, as a Lhotse transform.

It gives the same samples whether a cut is read whole or in part, because it works on fixed blocks:
a read is widened to whole blocks, which are distorted and then cropped. A cut of usual length is one
block. A long cut has short blocks, so that reading a window costs only the blocks that it covers.
"""

import inspect
import sys
from collections.abc import Iterator
from dataclasses import dataclass, field, make_dataclass
from typing import Any, ClassVar

import numpy as np
from lhotse.audio.utils import get_audio_duration_mismatch_tolerance
from lhotse.utils import Seconds

from lhotse_robust.cuts.windowed import Span, WindowedTransform
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.files.audio import BadAudio

MAX_SINGLE_BLOCK: Seconds = 40
LONG_CUT_BLOCK: Seconds = 2
ROUNDING: Seconds = 0.01  # resamplers earlier in the chain round lengths their own way

Settings = dict[str, Any]  # plain values, since manifests store them


@dataclass(frozen=True)
class Block:
    """Audio to distort: a whole utterance of usual length, or a part of a long one."""

    samples: np.ndarray  # float32, (channels, samples)
    sampling_rate: int
    position: int  # in samples from the utterance's start
    is_whole: bool
    cut_id: str
    cut_length: int  # in samples, before any change of rate


@dataclass(kw_only=True)
class BlockTransform(WindowedTransform):
    """A transform that distorts one cut of a recording. `stored_class` adds the settings as fields.

    The audio before and after the cut is distorted separately, so a cut sounds the same whether
    or not it has a file to itself.
    """

    cut_id: str
    input_rate: int
    recording_length: int
    cut_start: int
    cut_length: int

    renderer: ClassVar[Any]  # a subclass of `Renderer`
    setting_names: ClassVar[tuple[str, ...]]

    @property
    def settings(self) -> Settings:
        return {name: getattr(self, name) for name in self.setting_names}

    @property
    def tied_channels(self) -> int:
        return self.renderer._measured_channels(self.settings)

    @property
    def is_single_block(self) -> bool:
        return self.cut_length <= MAX_SINGLE_BLOCK * self.input_rate

    @property
    def output_length(self) -> int:
        return self._to_output(self.recording_length)

    def blocks(self, first: int, last: int) -> Iterator[tuple[Span, Span]]:
        """Yield each block that overlaps input samples `first:last`, without and with margins."""
        cut = self.cut_start, self.cut_start + self.cut_length
        margin = round(self.renderer._margin * self.input_rate)
        for begin, end in ((0, cut[0]), cut, (cut[1], self.recording_length)):
            size = round(LONG_CUT_BLOCK * self.input_rate)
            if (begin, end) == cut and self.is_single_block:
                size = max(self.cut_length, 1)
            if first < end:
                aligned = begin + max(first - begin, 0) // size * size
                for start in range(aligned, min(last, end), size):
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
        settings, pieces = self.settings, []
        rate = self.renderer._working_rate(settings) or self.input_rate
        for (start, stop), (first, last) in blocks:
            audio = resample(samples[:, first - origin : last - origin], self.input_rate, rate)
            if audio.size:
                position = _rescale(first - self.cut_start, rate, self.input_rate)
                cut = self.is_single_block, self.cut_id, self.cut_length
                audio = self.render(Block(audio, rate, position, *cut), **settings)
            audio = self.renderer._resample_output(audio, rate, self.output_rate, settings)
            first, start, stop = map(self._to_output, (first, start, stop))
            pieces.append(fit_length(audio[:, start - first :], stop - start))
        skipped = self._to_output(blocks[0][0][0])
        joined = np.concatenate(pieces, axis=1) if pieces[1:] else pieces[0]
        return joined[:, window[0] - skipped : window[1] - skipped]

    def render(self, block: Block, **settings: Any) -> np.ndarray:
        return self.renderer._render(block, **settings)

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
        if not np.isfinite(np.vdot(samples, samples)):
            raise BadAudio(
                f"Cut {self.cut_id}: the audio holds NaN or infinity. Repair or remove the file."
            )
        if missing > ROUNDING * self.input_rate:  # as Lhotse fills a file that ends a little early
            samples = np.pad(samples, ((0, 0), (0, missing)), "reflect")
        return fit_length(samples.astype(np.float32, copy=False), length)


def stored_class(renderer: Any) -> type[BlockTransform]:
    """Define the transform that manifests name for a renderer: `RobustMp3` for `Mp3`."""
    _, *parameters = inspect.signature(renderer._render).parameters.values()
    settings = [
        (p.name, p.annotation, field() if p.default is p.empty else field(default=p.default))
        for p in parameters
    ]
    constants = {
        "renderer": renderer,
        "setting_names": tuple(p.name for p in parameters),
        "latest_version": renderer._latest_version,
    }
    name = f"Robust{renderer.__name__}"
    stored = make_dataclass(
        name, settings, bases=(BlockTransform,), namespace=constants, kw_only=True
    )
    stored.__module__ = renderer.__module__
    setattr(sys.modules[stored.__module__], name, stored)  # where pickle looks for it
    return stored


def _rescale(samples: int, to_rate: int, from_rate: int) -> int:
    """Convert a number of samples to another sampling rate, rounding halves up."""
    return (2 * samples * to_rate + from_rate) // (2 * from_rate)
