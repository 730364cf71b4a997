"""Our own recognisers, which run in the caller's process."""

from functools import partial
from pathlib import Path

from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.features.compensated import Compensated, same_front_end, with_steps_of
from lhotse_robust.features.restoration import Restorer
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.models.hypothesis import Transcriber, timed
from lhotse_robust.models.model import Choices, Model, Options, restored
from lhotse_robust.recognition.recognizer import Configured, Recognizer
from lhotse_robust.transforms.distortion import resample_cut
from lhotse_robust.transforms.held_audio import with_audio


class OwnModel(Model):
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

    def behind(self, extractor: FeatureExtractor | None) -> Transcriber:
        own = self._recognizer.extractor
        if extractor and same_front_end(extractor, own):
            return partial(timed, partial(self._texts, with_steps_of(own, extractor), None))
        return partial(timed, partial(self._texts, own, extractor and Restorer(extractor)))

    def _texts(
        self, extractor: Compensated, restorer: Restorer | None, cuts: list[Cut]
    ) -> dict[str, str]:
        if restorer:
            cuts = [with_audio(cut, *restored(restorer, cut)) for cut in cuts]
        cuts = [resample_cut(cut, extractor.sampling_rate) for cut in cuts]
        # Both engines find the same words, and the built-in one starts sooner.
        return Configured(self._recognizer, extractor, engine="builtin").transcribe(cuts)
