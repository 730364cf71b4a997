"""Whisper as CTranslate2 stores it, run by faster-whisper."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import torch

from lhotse_robust.dsp.filters import resample
from lhotse_robust.errors import import_optional, require
from lhotse_robust.features.whisper_fbank import (
    HOP,
    SAMPLING_RATE,
    WhisperFbank,
    WhisperFbankConfig,
)
from lhotse_robust.models.folders import json_in
from lhotse_robust.models.host import Input
from lhotse_robust.models.hypothesis import Hypothesis
from lhotse_robust.models.model import SURE_OF_PROSE, Choices, Model
from lhotse_robust.models.whisper.conversion import whisper_folder
from lhotse_robust.models.whisper.ctranslate2_file import read_arrays
from lhotse_robust.models.whisper.languages import describe_prompt, saved_prompt
from lhotse_robust.models.whisper.network import WhisperNetwork

MULTILINGUAL_TOKENS = 51865  # the English-only models have one fewer


class Whisper(Model):
    """Decodes with faster-whisper's beam of 5, and without its fall-back to random sampling."""

    runtime = "faster-whisper"

    @property
    def min_confidence(self) -> float:
        return SURE_OF_PROSE

    def files(self) -> list[Path]:
        return [path for path in whisper_folder(self.argument).iterdir() if path.is_file()]

    def choices(self) -> Choices:
        return {"language": self._languages() if self.options.language else [], "device": None}

    def _languages(self) -> list[str]:
        folder = whisper_folder(self.argument)
        if len(read_arrays(folder)["decoder/embeddings/weight"]) < MULTILINGUAL_TOKENS:
            return ["en"]
        tokens = (folder / "tokenizer.json").read_text("utf-8")
        return list(dict.fromkeys(re.findall(r"<\|([a-z]{2,3})\|>", tokens)))

    def front_end(self) -> WhisperFbank:
        filters = read_arrays(whisper_folder(self.argument))["encoder/conv1/weight"].shape[1]
        return WhisperFbank(WhisperFbankConfig(num_filters=filters))

    def encoder(self) -> WhisperNetwork:
        """Its transcripts get one thread, since a second pool of them would halve torch's speed."""
        threads, loaded = torch.get_num_threads(), Whisper(self.name, self.options)
        loaded.load(threads=1)
        torch.set_num_threads(threads)  # CTranslate2 has changed the count that both share
        return WhisperNetwork(whisper_folder(self.argument), loaded._tokens)

    def instead_of_adapting(self) -> str:
        return (
            "CTranslate2 cannot train. Adapt the same model as transformers:NAME_OR_DIR, and give "
            "the result as whisper:OUT_DIR."
        )

    def load(self, threads: int = 0) -> None:
        faster_whisper = import_optional("faster_whisper", "faster-whisper", "This model")
        self._front_end = self.front_end()
        device, _, index = (self.options.device or "auto").partition(":")
        ctranslate2 = import_optional("ctranslate2", "faster-whisper", "This model")
        gpus = ctranslate2.get_cuda_device_count()
        require(
            device in ("auto", "cpu")
            or (device == "cuda" and (index or "0") in map(str, range(gpus))),
            f"CTranslate2 cannot use --device {self.options.device} here, where it finds {gpus} GPUs. "
            "Give cpu, cuda or cuda:N.",
        )
        self._model = faster_whisper.WhisperModel(
            str(whisper_folder(self.argument)),
            device,
            int(index or 0) if device == "cuda" else 0,
            compute_type="auto",
            cpu_threads=threads,
        )
        network = self._model.model
        self._language, self._task = self.options.language, "transcribe"
        if not network.is_multilingual:
            self._language = "en"
        elif not self._language:
            self._language, self._task = saved_prompt(whisper_folder(self.argument))
        self.settings = (
            f"CTranslate2, {network.compute_type} on {network.device}, beam of 5, no sampling, "
            + describe_prompt(self._language, self._task)
        )
        # Unless it is given the model's list, faster-whisper puts its own in its place.
        saved = json_in(whisper_folder(self.argument) / "config.json").get("suppress_ids")
        self._suppressed = [-1] if saved is None else saved
        self._given = self._model.feature_extractor = _GivenFeatures(self._model.feature_extractor)

    def transcribe_batch(self, batch: list[Input]) -> list[Hypothesis]:
        return [self._hypothesis(*item) for item in batch]

    def _hypothesis(self, features: np.ndarray, sampling_rate: int) -> Hypothesis:
        if features.ndim == 1:  # audio that was restored on another front end
            audio = resample(features[None], sampling_rate, SAMPLING_RATE)
            features = self._front_end.extract(audio, SAMPLING_RATE)
        if not (segments := list(self._segments(features)[0]) if len(features) else []):
            return Hypothesis()
        confidence = float(np.exp(np.mean([segment.avg_logprob for segment in segments])))
        return Hypothesis(" ".join(segment.text for segment in segments), confidence=confidence)

    def _tokens(self, features: np.ndarray) -> tuple[list[int], list[int]]:
        """Return the tokens that prompt the decoder, and those of up to 30 s of speech."""
        from faster_whisper.tokenizer import Tokenizer

        segments, info = self._segments(features, beam_size=1)
        model = self._model
        tokenizer = Tokenizer(
            model.hf_tokenizer, model.model.is_multilingual, self._task, info.language
        )
        text = [token for segment in segments for token in segment.tokens if token < tokenizer.eot]
        return [*tokenizer.sot_sequence, tokenizer.no_timestamps], text

    def _segments(self, features: np.ndarray, **options: Any) -> Any:
        self._given.features = np.vstack([features, features[-1:]]).T  # it drops the last frame
        return self._model.transcribe(
            np.zeros(len(features) * HOP, np.float32),
            self._language,
            self._task,
            temperature=0,
            suppress_tokens=list(self._suppressed),  # a copy, since it adds to it
            # Timestamps are what lets it cut long audio between words.
            without_timestamps=len(features) <= self._given.nb_max_frames,
            **options,
        )


class _GivenFeatures:
    """Stands in for faster-whisper's front end, since its `transcribe` takes only audio."""

    def __init__(self, original: Any) -> None:
        self._original, self.features = original, np.empty(0)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._original, name)

    def __call__(self, *_: Any, **__: Any) -> np.ndarray:
        return self.features
