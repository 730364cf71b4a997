"""Any model that a user can name, with or without an extractor in front of it."""

import hashlib
import json
import os
import uuid
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
import torch
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.dsp.filters import resample
from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.compensated import (
    Compensated,
    same_front_end,
    with_steps_of,
)
from lhotse_robust.features.cuts import audio_of, features_of, naming
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.restoration import Restorer, compensating_part
from lhotse_robust.recognition.outside.host import Request, ask_in_thread, host_of
from lhotse_robust.recognition.outside.kinds import KINDS, Spec
from lhotse_robust.recognition.outside.runtime import Runtime
from lhotse_robust.recognition.outside.whisper import whisper_front_end
from lhotse_robust.recognition.outside.whisper_conversion import whisper_folder
from lhotse_robust.recognition.outside.whisper_network import WhisperNetwork
from lhotse_robust.recognition.recognizer import Configured, Recognizer
from lhotse_robust.recognition.transcriber import Transcriber
from lhotse_robust.transforms.distortion import resample_cut
from lhotse_robust.transforms.held_audio import with_audio

ModelSource = str | os.PathLike[str] | Recognizer | Runtime

MIN_TIMEOUT: Seconds = 120
TIMEOUT_PER_SECOND = 10


class Model(Protocol):
    """What evaluating a model, and fitting for it, need to know of it."""

    name: str
    version: str  # changes when the model does, as far as that can be seen
    front_end: FeatureExtractor | None  # if the model takes features

    def encoder(self) -> torch.nn.Module | None:
        """Return its encoder, over the features of `front_end`, if gradients can pass through."""

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        """Return the model with an extractor's correction in front of it, or with nothing."""


def open_model(source: ModelSource, timeout: Seconds | None = None) -> Model:
    """Check that the model is there. It is loaded later, in each process that uses it."""
    require(timeout is None or timeout > 0, "Give a timeout of more than 0 seconds.")
    if isinstance(source, Recognizer):
        return OwnModel(source, type(source).__name__)
    if callable(source):
        return OutsideModel(source, timeout)
    kind, _, argument = str(source).partition(":")
    if isinstance(source, str) and kind in KINDS:
        return OutsideModel(Spec(kind, argument), timeout)
    if not Path(source).is_file():
        require_choice(kind, [*KINDS, "the file of a saved Recognizer"], "model")
    return OwnModel(Recognizer.load(source), str(source))


class OutsideModel:
    """A spec such as `whisper:DIR`, which runs in a process of its own, or a Python function."""

    def __init__(self, source: Spec | Runtime, timeout: Seconds | None) -> None:
        self._source, self._timeout = source, timeout
        self._last: tuple[bytes, str] = b"", ""
        self._whisper: Path | None = None
        if isinstance(source, Spec):
            files = [(path.absolute(), path.stat()) for path in source.files()]
            stamps = [(path, stat.st_size, stat.st_mtime_ns) for path, stat in files]
            self.name, self.version = str(source), _digest(repr((source, stamps)))
            self._whisper = whisper_folder(source.argument) if source.kind == "whisper" else None
        else:
            self.name = getattr(source, "__name__", type(source).__name__)
            self.version = uuid.uuid4().hex  # nothing shows whether a function has changed
        self.front_end: FeatureExtractor | None = self._whisper and whisper_front_end(self._whisper)

    def encoder(self) -> torch.nn.Module | None:
        return self._whisper and WhisperNetwork(self._whisper)

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        if self.front_end is not None:
            steps = compensating_part(extractor or self.front_end)
            plain = all(step.restores for step in steps.steps)
            if plain and same_front_end(steps, self.front_end):
                return _Listener(self, partial(_features, steps))
        return _Listener(self, partial(_audio, extractor and Restorer(extractor)))

    def hear(self, request: Request) -> str:
        """Return the text. Where an extractor has changed nothing, the model is not asked twice."""
        values, rate = request
        digest = hashlib.sha256(values.tobytes() + repr(rate).encode()).digest()
        last_digest, text = self._last
        if digest == last_digest:
            return text
        timeout = self._timeout or max(
            MIN_TIMEOUT, TIMEOUT_PER_SECOND * len(values) / (rate or 100)
        )
        if isinstance(self._source, Spec):
            text = host_of(self._source, self.version).ask(request, timeout)
        else:
            text = ask_in_thread(self._source, request, timeout)
        self._last = digest, text
        return text


@dataclass(frozen=True)
class _Listener:
    model: OutsideModel
    prepare: Callable[[Cut], Request]

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        return {cut.id: self.model.hear(self.prepare(cut)) for cut in cuts}


class OwnModel:
    """One of our recognisers."""

    def __init__(self, recognizer: Recognizer, name: str) -> None:
        self.name, self.version = name, _digest(json.dumps(recognizer.to_dict()))
        self.front_end: FeatureExtractor | None = recognizer.extractor.base
        self._recognizer = recognizer

    def encoder(self) -> None:
        return None

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        own = self._recognizer.extractor
        if extractor is None:
            return _OwnListener(self._recognizer, own)
        if same_front_end(extractor, own):
            return _OwnListener(self._recognizer, with_steps_of(own, extractor))
        return _OwnListener(self._recognizer, own, Restorer(extractor))


@dataclass(frozen=True)
class _OwnListener:
    recognizer: Recognizer
    extractor: Compensated
    restorer: Restorer | None = None

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        if self.restorer:
            cuts = (with_audio(cut, *_audio(self.restorer, cut)) for cut in cuts)
        cuts = (resample_cut(cut, self.extractor.sampling_rate) for cut in cuts)
        # Both engines find the same words, and the built-in one starts sooner.
        return Configured(self.recognizer, self.extractor, engine="builtin").transcribe(cuts)


def _features(extractor: Compensated, cut: Cut) -> Request:
    return features_of(resample_cut(cut, extractor.sampling_rate), extractor), None


def _audio(restorer: Restorer | None, cut: Cut) -> tuple[np.ndarray, int]:
    """A narrowband cut is restored at the extractor's rate, where its missing band has room."""
    audio, rate = audio_of(cut), cut.sampling_rate
    with naming(cut):
        if restorer is not None:
            wide_rate = max(rate, restorer.sampling_rate)
            wide = resample(audio, rate, wide_rate)
            if not np.array_equal(restored := restorer(wide, wide_rate), wide):
                audio, rate = restored, wide_rate
        return mono_audio(audio), rate


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
