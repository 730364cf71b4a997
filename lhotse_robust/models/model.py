"""What every kind of model is, and how a correction is put in front of one."""

import hashlib
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.utils import Seconds

from lhotse_robust.dsp.filters import resample
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated, same_front_end
from lhotse_robust.features.cuts import audio_of, features_of, naming
from lhotse_robust.features.extractor import mono_audio
from lhotse_robust.features.restoration import Restorer, compensating_part
from lhotse_robust.files.fingerprints import fingerprint, stamp_files
from lhotse_robust.models.host import HOST, Input
from lhotse_robust.models.hypothesis import Hypothesis, Transcriber
from lhotse_robust.transforms.distortion import resample_cut

MIN_TIMEOUT: Seconds = 120
TIMEOUT_PER_SECOND = 10


@dataclass(frozen=True)
class Options:
    timeout: Seconds | None = None

    def __post_init__(self) -> None:
        require(self.timeout is None or self.timeout > 0, "Give a timeout of more than 0 seconds.")


class Model:
    """A kind writes `load` and `transcribe`, which run in a process of their own, and `files`."""

    def __init__(self, name: str, options: Options) -> None:
        self.name, self.options = name, options
        self.argument = name.partition(":")[2]
        self.version = fingerprint(name, stamp_files(self.files()))
        self._last: tuple[list[Cut], dict[str, Hypothesis]] = [], {}

    def files(self) -> list[Path]:
        """Check that the model is there, and return its files: by default, those of a folder."""
        require(
            self.argument and Path(self.argument).is_dir(),
            f"The model {self.name} names no folder. Write {self.name.partition(':')[0]}:DIR, "
            "with the model's files in DIR.",
        )
        return [path for path in Path(self.argument).rglob("*") if path.is_file()]

    def load(self) -> None:
        """Get ready to transcribe."""

    def transcribe(self, samples: np.ndarray, sampling_rate: int) -> str:
        """Return the text of float32 mono audio in ±1, at any rate."""
        raise NotImplementedError

    def transcribe_batch(self, batch: list[Input]) -> list[str]:
        """A kind writes this in place of `transcribe` if it takes batches, or has a `front_end`."""
        return [self.transcribe(*audio) for audio in batch]

    def front_end(self) -> FeatureExtractor | None:
        """Return the front end whose features the model can take in place of audio."""
        return None

    def encoder(self) -> torch.nn.Module | None:
        """Return its encoder, over the features of `front_end`, if gradients can pass through."""
        return None

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        """Return the model with an extractor's correction in front of it, or with nothing."""
        if front_end := self.front_end():
            steps = compensating_part(extractor or front_end)
            if all(step.restores for step in steps.steps) and same_front_end(steps, front_end):
                return partial(self._transcribe_cuts, partial(_features, steps))
        return partial(self._transcribe_cuts, partial(restored, extractor and Restorer(extractor)))

    def _transcribe_cuts(
        self, prepare: Callable[[Cut], Input], cuts: list[Cut]
    ) -> list[Hypothesis]:
        """Where an extractor has changed nothing in the same cuts, the model is not asked again."""
        last = self._last
        known = last[1] if last[0] is cuts else {}
        self._last, hypotheses = (cuts, known), []
        for cut in cuts:
            start, (values, rate) = time.perf_counter(), prepare(cut)
            preparing = time.perf_counter() - start
            if (key := f"{hashlib.sha256(values.tobytes()).hexdigest()} {rate}") not in known:
                timeout = self.options.timeout or max(
                    MIN_TIMEOUT, TIMEOUT_PER_SECOND * cut.duration
                )
                (known[key],) = self._ask([(values, rate)], timeout)
            hypotheses.append(replace(known[key], seconds=known[key].seconds + preparing))
        return hypotheses

    def _ask(self, batch: list[Input], timeout: Seconds) -> list[Hypothesis]:
        return HOST.ask(self, batch, timeout)


def restored(restorer: Restorer | None, cut: Cut) -> Input:
    """A narrowband cut is restored at the extractor's rate, where its missing band has room."""
    audio, rate = audio_of(cut), cut.sampling_rate
    with naming(cut):
        if restorer is not None:
            wide_rate = max(rate, restorer.sampling_rate)
            wide = resample(audio, rate, wide_rate)
            if not np.array_equal(changed := restorer(wide, wide_rate), wide):
                audio, rate = changed, wide_rate
        return mono_audio(audio), rate


def _features(extractor: Compensated, cut: Cut) -> Input:
    rate = extractor.sampling_rate
    return features_of(resample_cut(cut, rate), extractor), rate
