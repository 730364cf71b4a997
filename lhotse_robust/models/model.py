"""What every kind of model is, and how a correction is put in front of one."""

import contextlib
import hashlib
import importlib.metadata
import math
import os
import threading
import time
import uuid
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.cuts.reading import audio_of, naming
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.features.compensated import (
    Compensated,
    can_stream,
    compensate,
    compensating_part,
    same_front_end,
)
from lhotse_robust.features.coverage import Coverage
from lhotse_robust.features.cuts import features_of
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.restoration import Restorer, restorer_of
from lhotse_robust.files.fingerprints import fingerprint, stamp_files
from lhotse_robust.models.answers import REPLACEMENT
from lhotse_robust.models.folders import MAX_FILES, MAX_GIGABYTES, files_under
from lhotse_robust.models.host import HOST, Input
from lhotse_robust.models.hypothesis import Hypothesis, Transcriber
from lhotse_robust.models.pacing import pacer_of
from lhotse_robust.models.student import Student
from lhotse_robust.parallel import batched
from lhotse_robust.transforms.applying import resample_cut

MIN_TIMEOUT: Seconds = 120
MAX_TIMEOUT: Seconds = threading.TIMEOUT_MAX / 2  # as good as endless, and no clock overflows
TIMEOUT_PER_SECOND = 10
MAX_CHOICES_SHOWN = 8
# The first is where about half of Parakeet's labels of real calls are wrong. The second is OpenAI's
# bound for Whisper, whose probabilities are also spread over punctuation and capitals.
SURE_OF_WORDS, SURE_OF_PROSE = 0.7, math.exp(-1)

Choices = dict[str, Collection[Any] | None]  # the values that each option may take, or None for any


@dataclass(frozen=True)
class Options:
    """How a model is to run. None leaves a setting to the model."""

    timeout: Seconds | None = None
    language: str | None = None
    device: str | None = None
    batch_size: int | None = None
    is_threaded: bool = False  # whether several threads will ask at once
    is_teacher: bool = False  # then speed counts for more than matching published figures

    def __post_init__(self) -> None:
        require(self.timeout is None or self.timeout > 0, "Give a timeout of more than 0 seconds.")
        require(self.batch_size is None or self.batch_size >= 1, "Give a batch size of 1 or more.")


class Model:
    """A kind writes `load` and `transcribe`, which run in a process of their own, and `files`."""

    settings = "precision and decoding as its own code sets them"  # `load` may say more
    runtime = ""  # the package that runs it, of which another version may answer otherwise
    is_adapted = False  # whether `adapt` has made it
    may_be_hosted = False  # if so, it is asked again when a service refuses, and from many threads

    def __init__(self, name: str, options: Options) -> None:
        self.name, self.options = name, options
        self.argument = name.partition(":")[2]
        self.version = self._version()
        self._last: dict[int, tuple[list[Cut], dict[str, Hypothesis]]] = {}  # by thread
        choices: Choices = {"language": [], "device": [], "batch_size": [1], **self.choices()}
        for option, allowed in choices.items():
            if allowed is not None and (value := getattr(options, option)) not in (None, *allowed):
                shown = ", ".join(map(str, list(allowed)[:MAX_CHOICES_SHOWN]))
                more = " and others" if len(allowed) > MAX_CHOICES_SHOWN else ""
                raise RobustError(
                    f"The model {name} cannot follow --{option.replace('_', '-')} {value}. "
                    + (f"Give {shown}{more}, or leave it out." if allowed else "Leave it out.")
                )

    def _version(self) -> str:
        files = self.files()
        size = sum(map(os.path.getsize, filter(os.path.isfile, files)))
        if len(files) > MAX_FILES or size > MAX_GIGABYTES * 1e9:
            warn(
                f"The model {self.name} names over {MAX_FILES:,} files or {MAX_GIGABYTES} GB, too much "
                "to check for changes, so no earlier answer is reused. Name only its own folder."
            )
            return uuid.uuid4().hex
        runtime = None
        with contextlib.suppress(ImportError, ValueError):  # `load` says what is missing
            runtime = self.runtime and importlib.metadata.version(self.runtime)
        options = self.options
        return fingerprint(
            self.name,
            stamp_files(files),
            runtime,
            options.language,
            options.device,
            options.is_teacher,
        )

    @property
    def short_name(self) -> str:
        """What a table calls the model."""
        return Path(self.argument or self.name).name or self.name

    @property
    def is_concurrent(self) -> bool:
        return self.may_be_hosted and self.options.is_threaded

    @property
    def batch_size(self) -> int:
        return self.options.batch_size or 1

    @property
    def min_confidence(self) -> float:
        """The least at which it is sure of an answer, if it gives a confidence."""
        return SURE_OF_WORDS

    def choices(self) -> Choices:
        """Return the options that the model can follow. Any other is refused."""
        return {}

    def files(self) -> list[Path]:
        """Check that the model is there, and return its files: by default, those of a folder."""
        require(
            self.argument and Path(self.argument).is_dir(),
            f"The model {self.name} names no folder. Write {self.name.partition(':')[0]}:DIR, "
            "with the model's files in DIR.",
        )
        return files_under(Path(self.argument))

    def load(self) -> None:
        """Get ready to transcribe."""

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        """Return the text of float32 mono audio in ±1, at any rate. It may be wrapped in JSON."""
        raise NotImplementedError

    def transcribe_batch(self, batch: list[Input]) -> Sequence[str | Hypothesis]:
        """A kind writes this in its place for batches, for a `front_end`, or to give a confidence."""
        return [self.transcribe(*audio) for audio in batch]

    def front_end(self) -> FeatureExtractor | None:
        """Return the front end whose features the model can take in place of audio."""
        return None

    def encoder(self) -> torch.nn.Module | None:
        """Return its encoder, over the features of `front_end`, if gradients can pass through."""
        return None

    def instead_of_adapting(self) -> str | None:
        """Return the remedy that suits a model that cannot be adapted, or None if it has a `student`."""
        return (
            "Fine-tune it with its own tools on the manifest from `label`, or give its checkpoint as "
            "transformers:DIR if it has one."
        )

    def student(self) -> Student:
        """Check that this environment can train it. The network is loaded later."""
        raise NotImplementedError

    def streams(self) -> bool:
        """Tell whether the model is made to run as the audio arrives."""
        return False

    def warn_if_held_up(self, extractor: FeatureExtractor) -> None:
        if self.streams() and not can_stream(compensating_part(extractor)):
            warn(
                f"The model {self.name} streams, but a correction in front of it needs the whole "
                "utterance and cannot stream, so a live call will not get that gain. Fit one with "
                "--live."
            )

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        """Return the model with an extractor's correction in front of it, or with nothing."""
        if (front_end := self.front_end()) and not is_live(extractor):
            steps = compensating_part(extractor or front_end)
            if all(step.restores for step in steps.steps) and same_front_end(steps, front_end):
                return partial(self._transcribe_cuts, partial(corrected_features, steps))
        restorer = restorer_of(extractor) if extractor else None
        return partial(self._transcribe_cuts, partial(restored, restorer))

    def _transcribe_cuts(
        self, prepare: Callable[[Cut], tuple[Input, Coverage]], cuts: list[Cut]
    ) -> list[Hypothesis]:
        """Where an extractor has changed nothing in the same cuts, the model is not asked again."""
        last = self._last.get(thread := threading.get_ident(), ([], {}))
        known = last[1] if last[0] is cuts else {}
        self._last[thread], keys, preparing = (cuts, known), [], []
        coverages: list[Coverage] = []
        for batch in batched(cuts, self.batch_size):
            start = time.perf_counter()
            inputs, covered = zip(*map(prepare, batch))
            coverages += covered
            preparing += [(time.perf_counter() - start) / len(batch)] * len(batch)
            digests = [
                f"{hashlib.sha256(np.ascontiguousarray(x).data).hexdigest()} {rate}"
                for x, rate in inputs
            ]
            if new := {key: item for key, item in zip(digests, inputs) if key not in known}:
                known |= zip(new, self._answers(list(new.values()), max(c.duration for c in batch)))
            keys += digests
        if any(REPLACEMENT in known[key].text for key in keys):
            warn(
                f"Some answers of the model {self.name} are not valid UTF-8, and have U+FFFD in "
                "place of the bad bytes. If it writes another encoding, have it write UTF-8."
            )
        return [
            replace(known[key], seconds=known[key].seconds + seconds).behind(coverage)
            for key, seconds, coverage in zip(keys, preparing, coverages)
        ]

    def _answers(self, batch: list[Input], longest: Seconds) -> list[Hypothesis]:
        """A batch that fails is tried again one by one, so that a failure costs one utterance."""
        timeout = self.options.timeout or max(MIN_TIMEOUT, TIMEOUT_PER_SECOND * longest)
        if self.may_be_hosted:  # and so takes no batches
            request = partial(self._ask, batch, min(timeout, MAX_TIMEOUT))
            return [pacer_of(self.version).ask(lambda: request()[0], timeout)]
        hypotheses = self._ask(batch, min(timeout * len(batch), MAX_TIMEOUT))
        if len(batch) > 1 and any(hypothesis.failure for hypothesis in hypotheses):
            return [self._ask([item], min(timeout, MAX_TIMEOUT))[0] for item in batch]
        return hypotheses

    def _ask(self, batch: list[Input], timeout: Seconds) -> list[Hypothesis]:
        return HOST.ask(self, batch, timeout)


def is_live(extractor: FeatureExtractor | None) -> bool:
    """A live correction is measured as it ships, as audio, even if the model takes features."""
    return extractor is not None and compensate(extractor).config.is_live


def restored(restorer: Restorer | None, cut: Cut) -> tuple[Input, Coverage]:
    """A narrowband cut is restored at the extractor's rate, where its missing band has room."""
    audio, rate, coverage = audio_of(cut), cut.sampling_rate, Coverage()
    with naming(cut):
        if restorer is not None:
            wide_rate = max(rate, restorer.sampling_rate)
            output, coverage = restorer(audio, rate, wide_rate)
            if coverage.is_changed or restorer.resamples:
                audio, rate = output, wide_rate
        return (mono_audio(audio), rate), coverage


def corrected_features(extractor: Compensated, cut: Cut) -> tuple[Input, Coverage]:
    rate = extractor.sampling_rate
    if not extractor.steps:
        return (features_of(resample_cut(cut, rate), extractor), rate), Coverage()
    with naming(cut):
        audio = mono_audio(audio_of(resample_cut(cut, rate)))
        plain = compensate(extractor.base).extract(audio, rate)
        features = extractor.apply_steps(plain)
    is_changed = (features[:, : plain.shape[1]] != plain).any(axis=1)
    return (features, rate), Coverage.of(audio, rate, is_changed)
