"""Counting a model's errors on held-out speech, behind one extractor after another."""

import warnings
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.evaluation.conditions import CLEAN
from lhotse_robust.evaluation.listening import listen
from lhotse_robust.evaluation.material import Material
from lhotse_robust.evaluation.outcome import NONE
from lhotse_robust.evaluation.utterances import transcripts_of
from lhotse_robust.experiment.results import Cell
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.cuts import features_of
from lhotse_robust.recognition.models import Model
from lhotse_robust.recognition.normalization import Tokenizer
from lhotse_robust.recognition.scoring import count_errors
from lhotse_robust.transforms.distortion import resample_cut


class Judge:
    """Errors come as arrays with a value for each utterance of `ids`, summed over the channels.

    An utterance counts at most as many errors as it has words, so that one in which the model
    repeats itself cannot decide a comparison.
    """

    def __init__(self, model: Model, material: Material, executor: Executor | None) -> None:
        self._model, self._material, self._executor = model, material, executor
        self._channels = {str(index): cuts for index, cuts in enumerate(material.held_out)}
        references = material.transcripts or self._own_output(material.held_out_clean)
        self._tokenizer = Tokenizer.suiting(references.values())
        self._said = {cut_id: self._tokenizer(text) for cut_id, text in references.items()}
        self.ids = [cut_id for cut_id, tokens in self._said.items() if tokens]
        require(
            self.ids,
            f"The model {model.name} hears no words in the clean speech, or its transcripts are "
            "empty. Check both with `evaluate`.",
        )
        versions = Counter(cut.id for cuts in material.held_out for cut in cuts)
        self.lengths = np.array([versions[i] * len(self._said[i]) for i in self.ids])
        self.without = self.errors({NONE: None}, self.ids)[NONE]

    def errors(
        self, extractors: Mapping[str, FeatureExtractor | None], ids: list[str]
    ) -> dict[str, np.ndarray]:
        speech = {name: [c for c in cuts if c.id in ids] for name, cuts in self._channels.items()}
        errors = {name: np.zeros(len(ids), int) for name in extractors}
        for (name, _), texts in self._texts(extractors, speech).items():
            for cut_id, text in texts.items():
                errors[name][ids.index(cut_id)] += self._errors_in(text, self._said[cut_id])
        return errors

    def loss_on_clean_speech(self, extractor: Compensated) -> float:
        """Return the points by which the extractor raises the error rate on clean speech."""
        cuts = self._material.held_out_clean
        changed = [cut for cut in cuts if _is_changed(cut, extractor)]
        if not changed:
            return 0.0
        references = transcripts_of(cuts) or self._own_output(cuts)
        said = {cut_id: self._tokenizer(text) for cut_id, text in references.items()}
        without, behind = (
            sum(self._errors_in(text, said[cut_id]) for cut_id, text in texts.items())
            for texts in self._texts({NONE: None, "chosen": extractor}, {CLEAN: changed}).values()
        )
        return 100 * (behind - without) / max(sum(map(len, said.values())), 1)

    def _errors_in(self, text: str, said: list[str]) -> int:
        return min(sum(count_errors(said, self._tokenizer(text))[1:]), len(said))

    def _own_output(self, cuts: list[Cut]) -> dict[str, str]:
        return self._texts({NONE: None}, {CLEAN: cuts})[NONE, CLEAN]

    def _texts(
        self, extractors: Mapping[str, FeatureExtractor | None], speech: dict[str, list[Cut]]
    ) -> dict[Cell, dict[str, str]]:
        heard = listen(self._model, extractors, speech, executor=self._executor, label="Judging")
        for cut_id, answer in (item for answers in heard.values() for item in answers.items()):
            if answer.failure:
                warnings.warn(
                    f"The model failed on cut {cut_id}, which counts as deleted: {answer.failure}",
                    stacklevel=1,
                )
        return {cell: {i: a.text for i, a in answers.items()} for cell, answers in heard.items()}


def _is_changed(cut: Cut, extractor: Compensated) -> bool:
    cut = resample_cut(cut, extractor.sampling_rate)
    return not np.array_equal(features_of(cut, extractor), features_of(cut, extractor.base))
