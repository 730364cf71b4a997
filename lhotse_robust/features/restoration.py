"""An extractor's correction as a waveform, for models that take only audio."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from lhotse import FeatureExtractor

from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.resynthesis import Resynthesis
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import (
    Compensated,
    as_extractor,
    compensate,
    for_clean_speech,
    snips_edges,
)
from lhotse_robust.features.deltas import Deltas
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.layout import fbank_behind, log_mels_of, mel_space_of
from lhotse_robust.files.atomic import PathLike

BLOCK_SECONDS = 30
MAX_CHANNELS = 32
MARGIN_SECONDS = 1  # heard either side of a block, and faded across


def restore(samples: Any, sampling_rate: int, extractor: FeatureExtractor | PathLike) -> Any:
    """Apply an extractor's compensating steps to the audio itself.

    Args:
        samples: Audio in ±1, as an array or tensor shaped (samples,) or (channels, samples). Each
            channel is restored by itself, and long audio in blocks of up to 45 s.
        sampling_rate: Of the audio. A band above half of it cannot be filled, so resample 8 kHz
            calls to the extractor's rate first.
        extractor: A mel front end with steps, or the path of its YAML file. Steps that follow
            the last compensating one, such as `Cmn` and `Deltas`, are left to the model.

    Returns:
        Float32 audio of the same shape and rate. Where the steps change nothing, it is the input.

    Example:
        >>> band = lr.BandCompensator.fit(cuts, lr.BandLimit(300, 3400)(cuts), lr.Mfcc(), classes=2)
        >>> lr.restore(samples, 16000, lr.compensate(lr.Mfcc(), band)).shape == samples.shape
        True
    """
    if isinstance(samples, torch.Tensor):
        restored = restore(samples.detach().cpu().numpy(), sampling_rate, extractor)
        return torch.from_numpy(restored).to(samples.device)
    return Restorer(as_extractor(extractor))(np.asarray(samples), sampling_rate)


class Restorer:
    """Does the work of `restore`, with its filters built once."""

    def __init__(self, extractor: FeatureExtractor) -> None:
        self._extractor = _with_every_frame(compensating_part(extractor))
        self._plain = for_clean_speech(self._extractor)
        self.sampling_rate = self._extractor.sampling_rate
        if not self._extractor.steps:
            return
        self._space, fbank = mel_space_of(extractor), fbank_behind(self._extractor)
        self._resynthesis = Resynthesis(
            partial(log_mels_of, fbank),
            fbank.centres_hz,
            self.sampling_rate,
            fbank.hop,
            fbank.first_centre,
        )

    def __call__(self, samples: np.ndarray, sampling_rate: int) -> np.ndarray:
        require(
            samples.ndim == 1 or (samples.ndim == 2 and len(samples) <= MAX_CHANNELS),
            f"Expected audio shaped (samples,) or (channels, samples), not {samples.shape}. "
            "Transpose it.",
        )
        audio, done = np.atleast_2d(samples), 0
        restored = np.empty(audio.shape, np.float32)
        for block, _ in self.blocks(lambda a, b: audio[:, a:b], audio.shape[1], sampling_rate):
            restored[:, done : done + block.shape[1]] = block
            done += block.shape[1]
        return restored.reshape(samples.shape)

    def blocks(
        self, read: Callable[[int, int], np.ndarray], length: int, sampling_rate: int
    ) -> Iterator[tuple[np.ndarray, bool]]:
        """Yield each (channels, samples) block and whether it changed. `read` gives any span."""
        require(sampling_rate >= 1000, f"Give the sampling rate in hertz, not {sampling_rate}.")
        size, margin = BLOCK_SECONDS * sampling_rate, MARGIN_SECONDS * sampling_rate
        starts = [index * size for index in range(max(round(length / size), 1))]
        fade, tail = np.linspace(1, 0, 2 * margin, dtype=np.float32), None
        for start in starts:
            is_last = start == starts[-1]
            audio = read(max(start - margin, 0), length if is_last else start + size + margin)
            block = np.array([self._restored(mono_audio(row), sampling_rate) for row in audio])
            is_changed = not np.array_equal(block, audio)
            if tail is not None:
                block[:, : len(fade)] += fade * (tail - block[:, : len(fade)])
            tail = block[:, -len(fade) :]
            yield (block if is_last else block[:, : -len(fade)]), is_changed

    def _restored(self, audio: np.ndarray, rate: int) -> np.ndarray:
        if not self._extractor.steps or not audio.any():
            return audio
        own_rate = self.sampling_rate
        heard = np.ascontiguousarray(resample(audio[None], rate, own_rate)[0])
        change = self._extractor.extract(heard, own_rate) - self._plain.extract(heard, own_rate)
        if not change.any():
            return audio
        restored = self._resynthesis(heard, self._space.to_log_mels(change[:, : self._space.dim]))
        # Adding the difference keeps whatever lies above the extractor's band.
        return audio + fit_length(resample((restored - heard)[None], own_rate, rate), len(audio))[0]


def _with_every_frame(extractor: Compensated) -> Compensated:
    if not snips_edges(extractor):
        return extractor
    base = type(extractor.base)(replace(extractor.base.config, snip_edges=False))
    return compensate(base, *extractor.steps)


def compensating_part(extractor: FeatureExtractor) -> Compensated:
    """Return the front end with its steps up to the last that compensates for a distortion."""
    wrapped = compensate(extractor)
    last = max((index for index, step in enumerate(wrapped.steps) if step.restores), default=None)
    steps = wrapped.steps if last is None else wrapped.steps[: last + 1]
    unusable = [
        type(step).__name__
        for step in steps
        if not step.restores and (last is None or not isinstance(step, Deltas))
    ]
    require(
        not unusable,
        f"The features after {' and '.join(unusable)} suit only a model that was trained on them. "
        "Use an extractor that begins with a compensating step, such as BandCompensator.",
    )
    return compensate(wrapped.base, *steps)
