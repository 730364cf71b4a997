"""Our own recognisers, which run in the caller's process."""

from functools import partial
from pathlib import Path

from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.cuts.arrays import with_audio
from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.features.compensated import (
    Compensated,
    compensate,
    for_clean_speech,
    same_front_end,
    with_steps_of,
)
from lhotse_robust.features.coverage import Coverage
from lhotse_robust.features.restoration import Restorer, restorer_of
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.models.hypothesis import Hypothesis, Transcriber, timed
from lhotse_robust.models.model import Choices, Model, Options, is_live, restored
from lhotse_robust.recognition.recognizer import Configured, Recognizer
from lhotse_robust.transforms.applying import resample_cut


class BuiltInModel(Model):
    settings = "the built-in search, which finds the best path"

    def __init__(self, recognizer: Recognizer, name: str, options: Options) -> None:
        super().__init__(name, options)
        self._recognizer, self.version = recognizer, fingerprint(recognizer.to_dict())

    def files(self) -> list[Path]:
        return []

    def choices(self) -> Choices:
        return {"device": ["cpu"]}

    def front_end(self) -> FeatureExtractor:
        return self._recognizer.extractor.base

    def instead_of_adapting(self) -> str:
        return "Adapt it with `Mllr` or `Map`, or train it again with the manifest from `label`."

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        trained_on = self._recognizer.extractor
        if not extractor:
            return partial(timed, partial(self._texts, trained_on))
        if same_front_end(extractor, trained_on) and not is_live(extractor):
            return partial(self._on_features, with_steps_of(trained_on, extractor))
        return partial(self._on_restored_audio, restorer_of(extractor))

    def _on_features(self, extractor: Compensated, cuts: list[Cut]) -> list[Hypothesis]:
        hypotheses = timed(partial(self._texts, extractor), cuts)
        if not any(step.restores for step in extractor.steps):
            return hypotheses
        return [h.behind(_coverage(extractor, cut)) for h, cut in zip(hypotheses, cuts)]

    def _on_restored_audio(self, restorer: Restorer, cuts: list[Cut]) -> list[Hypothesis]:
        coverages: list[Coverage] = []

        def texts(cuts: list[Cut]) -> dict[str, str]:
            inputs, coverages[:] = zip(*(restored(restorer, cut) for cut in cuts))
            cuts = [with_audio(cut, *audio) for cut, audio in zip(cuts, inputs)]
            return self._texts(self._recognizer.extractor, cuts)

        return list(map(Hypothesis.behind, timed(texts, cuts), coverages))

    def _texts(self, extractor: Compensated, cuts: list[Cut]) -> dict[str, str]:
        cuts = [resample_cut(cut, extractor.sampling_rate) for cut in cuts]
        # Both engines find the same words, and the built-in one starts sooner.
        return Configured(self._recognizer, extractor, engine="builtin").transcribe(cuts)


def _coverage(extractor: Compensated, cut: Cut) -> Coverage:
    """Compensating steps may follow others, so the features are compared with and without them."""
    rate = extractor.sampling_rate
    audio = audio_of(resample_cut(cut, rate))[0]
    last = max(index for index, step in enumerate(extractor.steps) if step.restores)
    steps = compensate(extractor.base, *extractor.steps[: last + 1])
    is_changed = steps.extract(audio, rate) != for_clean_speech(steps).extract(audio, rate)
    return Coverage.of(audio, rate, is_changed.any(axis=1))
