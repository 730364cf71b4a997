"""Features of audio that arrives in chunks."""

from typing import Any

import numpy as np
from lhotse import FeatureExtractor
from lhotse.utils import Seconds

from lhotse_robust.dsp.framing import lead_of
from lhotse_robust.dsp.streams import FrameStream
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.front_end import FrontEnd
from lhotse_robust.features.stateful import ModuleStream
from lhotse_robust.features.whisper_fbank import WhisperFbank


class Stream:
    """Compute features from audio that arrives in chunks, as in live recognition.

    Pass each chunk, shaped (samples,), to `push`, and call `finish` when the utterance ends. Both
    return features shaped (frames, dims). Together they equal what the extractor gives for the
    whole utterance, however the audio is divided, apart from any dither, and from the floor of
    `WhisperFbank` before the utterance's loudest moment.

    Args:
        extractor: A front end, with any steps that look at most a fixed number of frames ahead.
            Steps that need the whole utterance, such as `Cmn`, are refused.
        carry_state: Whether `OnlineMvn` and the filters keep their state from one utterance to
            the next. The features then depend on the order of the utterances.

    Example:
        >>> extractor = lr.compensate(lr.Mfcc(), lr.Deltas())
        >>> stream = lr.Stream(extractor)
        >>> parts = [stream.push(chunk) for chunk in np.array_split(samples, 4)] + [stream.finish()]
        >>> [len(part) for part in parts]
        [20, 25, 25, 25, 5]
        >>> np.allclose(np.concatenate(parts), extractor.extract(samples, 16000), atol=1e-2)
        True
    """

    def __init__(self, extractor: FeatureExtractor, *, carry_state: bool = False) -> None:
        self.extractor, self.carry_state = compensate(extractor), carry_state
        base, rate = self.extractor.base, self.extractor.sampling_rate
        is_ours = isinstance(base, FrontEnd | WhisperFbank)
        self._length = len(base.window) if is_ours else int(base.config.frame_length * rate)
        self._lead = base.lead if is_ours else lead_of(self._length, self.extractor.hop)
        self._analyse = base._analyse if is_ours else self.extractor._base_features
        self._no_frames = self._analyse(np.zeros(self._length, np.float32))[:0]
        self._modules = [step._stream() for step in self.extractor.steps]
        self._stages = self._fresh_stages()
        self._audio = np.zeros(0, np.float32)
        self._done = 0  # frames of the held audio that have come out already

    @property
    def delay(self) -> Seconds:
        """The seconds of audio that must follow a frame's centre before the frame is returned."""
        frames = sum(stage.delay for stage in self._stages)
        return (self._length / 2 + frames * self.extractor.hop) / self.extractor.sampling_rate

    def push(self, samples: Any) -> np.ndarray:
        """Take audio in ±1 at the extractor's rate, and return the (frames, dims) now ready."""
        self._audio = np.concatenate([self._audio, mono_audio(samples)])
        hop = self.extractor.hop
        ready = max((len(self._audio) + self._lead - self._length) // hop + 1, self._done)
        frames = self._advance(ready, last=False)
        dropped = max(ready - -(-self._length // hop), 0)  # the rest may still be in a window
        self._audio, self._done = self._audio[dropped * hop :], ready - dropped
        return frames

    def finish(self) -> np.ndarray:
        """End the utterance and return its last frames. The stream is then ready for the next."""
        frames = self._advance(self.extractor._count_frames(len(self._audio)), last=True)
        self._audio, self._done = self._audio[:0], 0
        if not self.carry_state:
            self._stages = self._fresh_stages()
        return frames

    def extract(self, samples: Any, sampling_rate: int) -> np.ndarray:
        """Return the features of one whole utterance, so that a stream can act as an extractor."""
        require(
            sampling_rate == self.extractor.sampling_rate,
            f"The audio is at {sampling_rate} Hz and the stream expects "
            f"{self.extractor.sampling_rate} Hz. Resample it.",
        )
        return np.concatenate([self.push(samples), self.finish()])

    def _advance(self, ready: int, last: bool) -> np.ndarray:
        """Analyse the held audio up to frame `ready`, and pass new frames through the stages."""
        has_new = ready > self._done
        frames = self._analyse(self._audio)[self._done : ready] if has_new else self._no_frames
        for stage in self._stages:
            frames = stage.push(frames, last)
        return frames

    def _fresh_stages(self) -> list[FrameStream]:
        base = self.extractor.base
        require(
            not getattr(base, "needs_whole_utterance", False),
            f"{type(base).__name__} needs the whole utterance to estimate its noise, so it cannot "
            f"stream. Give it a known noise with {type(base).__name__}.with_noise.",
        )
        stages = base._stages() if isinstance(base, FrontEnd | WhisperFbank) else []
        dim = self.extractor.base_dim
        for step, module in zip(self.extractor.steps, self._modules):
            stages.append(ModuleStream(module, dim := step.output_dim(dim)))
        return stages
