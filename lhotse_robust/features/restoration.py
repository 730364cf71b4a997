"""An extractor's correction as a waveform, for models that take only audio."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from lhotse import FeatureExtractor

from lhotse_robust.cuts.arrays import MAX_CHANNELS, checked_rate
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.resynthesis import Resynthesis
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import (
    Compensated,
    as_extractor,
    compensate,
    compensating_part,
    for_clean_speech,
    snips_edges,
)
from lhotse_robust.features.coverage import Coverage
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.layout import fbank_behind, log_mels_of, mel_space_of
from lhotse_robust.features.live.compiled import Source, compiled
from lhotse_robust.features.live.restorer import PacketStream
from lhotse_robust.files.atomic import PathLike

BLOCK_SECONDS = 30
MARGIN_SECONDS = 1  # of context either side of a block, and faded across

Read = Callable[[int, int], np.ndarray]  # gives any span of the audio, shaped (channels, samples)
Write = Callable[[np.ndarray], None]  # takes the blocks of the result, in order


def restore(samples: Any, sampling_rate: int, extractor: FeatureExtractor | PathLike) -> Any:
    """Apply an extractor's compensating steps to the audio itself.

    Args:
        samples: Audio in ±1, as an array or tensor shaped (samples,) or (channels, samples). Each
            channel is restored by itself, and long audio in blocks of up to 45 s.
        sampling_rate: Of the audio. A band above half of it cannot be filled, so resample 8 kHz
            calls to the extractor's rate first.
        extractor: A mel front end with steps, or the path of its YAML file. Steps that follow
            the last compensating one, such as `Cmn` and `Deltas`, are left to the model. One from
            `fit --live` gives the samples of `LiveRestorer`.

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
    restorer, rate = restorer_of(as_extractor(extractor)), checked_rate(sampling_rate)
    return restorer(np.asarray(samples), rate, rate)[0]


def restorer_of(extractor: FeatureExtractor) -> "Restorer":
    steps = compensating_part(extractor)
    return (PacketRestorer if steps.config.is_live else BlockRestorer)(steps)


class Restorer:
    """Does the work of `restore`, with its filters built once."""

    resamples = False  # if not, audio must come at the rate that it is to have

    def __init__(self, extractor: Compensated) -> None:
        self.sampling_rate = extractor.sampling_rate

    def __call__(
        self, samples: np.ndarray, sampling_rate: int, output_rate: int
    ) -> tuple[np.ndarray, Coverage]:
        require(
            samples.ndim == 1 or (samples.ndim == 2 and len(samples) <= MAX_CHANNELS),
            f"Expected audio shaped (samples,) or (channels, samples), not {samples.shape}. "
            "Transpose it.",
        )
        audio, blocks = np.atleast_2d(samples), list[np.ndarray]()
        if not self.resamples:
            audio, sampling_rate = resample(audio, sampling_rate, output_rate), output_rate
        coverage = self.copy(
            lambda a, b: audio[:, a:b], blocks.append, audio.shape[1], sampling_rate, output_rate
        )
        restored = np.hstack(blocks)
        return restored if samples.ndim == 2 else restored[0], coverage

    def copy(self, read: Read, write: Write, length: int, rate: int, output_rate: int) -> Coverage:
        """Restore `length` samples, a block at a time."""
        raise NotImplementedError


class PacketRestorer(Restorer):
    """Sends each channel down the live path."""

    resamples = True

    def __init__(self, extractor: Compensated) -> None:
        super().__init__(extractor)
        self._source = Source.of(extractor)

    def copy(self, read: Read, write: Write, length: int, rate: int, output_rate: int) -> Coverage:
        graph, coverage = compiled(self._source, rate, output_rate), Coverage()
        streams: list[PacketStream] = []
        for start, stop in _spans(length, rate):
            rows, block = list(map(mono_audio, read(start, stop))), []
            streams = streams or [PacketStream(graph) for _ in rows]
            for stream, row in zip(streams, rows):
                restored, changes = stream.push(row)
                block.append(restored)
                is_changed = np.any(changes, axis=-1).ravel() if changes else np.array([False])
                coverage += Coverage.of(row, rate, is_changed)
            write(np.array(block))
        write(np.array([stream.finish() for stream in streams]))
        return coverage


class BlockRestorer(Restorer):
    """Restores each block as a whole utterance, so that any step can take part."""

    def __init__(self, extractor: Compensated) -> None:
        super().__init__(extractor)
        self._extractor = _with_every_frame(extractor)
        self._plain = for_clean_speech(self._extractor)
        if not extractor.steps:
            return
        self._space, fbank = mel_space_of(extractor), fbank_behind(self._extractor)
        self._resynthesis = Resynthesis(
            partial(log_mels_of, fbank),
            fbank.centres_hz,
            self.sampling_rate,
            fbank.hop,
            fbank.first_centre,
        )

    def copy(self, read: Read, write: Write, length: int, rate: int, output_rate: int) -> Coverage:
        margin, coverage = MARGIN_SECONDS * rate, Coverage()
        fade, tail = np.linspace(1, 0, 2 * margin, dtype=np.float32), None
        for start, stop in _spans(length, rate):
            lead, rows = min(start, margin), []
            for row in map(mono_audio, read(start - lead, min(stop + margin, length))):
                restored, is_changed = self._restored(row, rate)
                rows.append(restored)
                places = np.arange(lead, lead + stop - start, rate // 100)
                frames = places * len(is_changed) // len(row)
                coverage += Coverage.of(row[lead:][: stop - start], rate, is_changed[frames])
            block = np.array(rows)
            if tail is not None:
                block[:, : len(fade)] += fade * (tail - block[:, : len(fade)])
            tail = block[:, -len(fade) :]
            write(block if stop == length else block[:, : -len(fade)])
        return coverage

    def _restored(self, audio: np.ndarray, rate: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the audio, and whether each frame changed."""
        unchanged = audio, np.array([False])
        if not self._extractor.steps or not audio.any():
            return unchanged
        native = self.sampling_rate
        given = np.ascontiguousarray(resample(audio[None], rate, native)[0])
        change = self._extractor.extract(given, native) - self._plain.extract(given, native)
        if not change.any():
            return unchanged
        restored = self._resynthesis(given, self._space.to_log_mels(change[:, : self._space.dim]))
        # Adding the difference keeps whatever lies above the extractor's band.
        added = fit_length(resample((restored - given)[None], native, rate), len(audio))[0]
        return audio + added, change.any(axis=1)


def _spans(length: int, rate: int) -> Iterable[tuple[int, int]]:
    size = BLOCK_SECONDS * rate
    return pairwise([*range(0, size * max(round(length / size), 1), size), length])


def _with_every_frame(extractor: Compensated) -> Compensated:
    if not snips_edges(extractor):
        return extractor
    base = type(extractor.base)(replace(extractor.base.config, snip_edges=False))
    return compensate(base, *extractor.steps)
