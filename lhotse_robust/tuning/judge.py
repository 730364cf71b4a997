"""Counting a model's errors on held-out speech, behind one extractor after another."""

import warnings
from collections import Counter
from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.cuts import features_of
from lhotse_robust.measuring.engine import MAX_FAILURES_AT_START, assign, transcribe
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.scores import Cell
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.measuring.utterances import transcripts_of
from lhotse_robust.models.model import Model
from lhotse_robust.recognition.transcripts import voice_of
from lhotse_robust.scoring.counts import count_errors
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.statistics import Speakers
from lhotse_robust.transforms.distortion import resample_cut
from lhotse_robust.tuning.material import Material

CHECKED_UTTERANCES, MAX_CLEAN_ERRORS = 25, 0.6


class Judge:
    """Errors come as arrays with a value for each utterance of `ids`, summed over the channels.

    An utterance counts at most as many errors as it has words, so that one in which the model
    repeats itself cannot decide a comparison.
    """

    def __init__(self, model: Model, material: Material, executor: Executor | None) -> None:
        self._model, self._material, self._executor = model, material, executor
        self._journal = Journal()  # so that nothing is transcribed twice
        self._channels = {str(index): cuts for index, cuts in enumerate(material.held_out)}
        references = material.transcripts or self._own_output(material.held_out_clean)
        self._tokenizer = Tokenizer.suiting(references.values(), language=model.options.language)
        if material.transcripts and material.is_simulated and self._is_foreign(references):
            references = self._own_output(material.held_out_clean)
        self.uses_transcripts = references is material.transcripts
        self._said = references
        self.ids = [cut_id for cut_id, text in references.items() if self._tokenizer(text)]
        voices = {cut.id: voice_of(cut) for cuts in material.held_out for cut in cuts}
        self.speakers = Speakers(voices[cut_id] for cut_id in self.ids)
        require(
            self.ids,
            f"The model {model.name} hears no words in the clean speech, or its transcripts are "
            "empty. Check both with `evaluate`.",
        )
        versions = Counter(cut.id for cuts in material.held_out for cut in cuts)
        self.lengths = np.array(
            [versions[i] * len(self._tokenizer(references[i])) for i in self.ids]
        )
        self.without(MAX_FAILURES_AT_START)  # so that a broken model shows now

    def on(self, material: Material) -> "Judge":
        return Judge(self._model, material, self._executor)

    def without(self, count: int) -> np.ndarray:
        """Return the errors with nothing in front, in the first `count` utterances."""
        return self.errors({"none": None}, self.ids[:count])["none"]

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
        said = transcripts_of(cuts) or self._own_output(cuts)
        without, behind = (
            sum(self._errors_in(text, said[cut_id]) for cut_id, text in texts.items())
            for texts in self._texts({"none": None, "chosen": extractor}, {CLEAN: changed}).values()
        )
        return (
            100 * (behind - without) / max(sum(len(self._tokenizer(t)) for t in said.values()), 1)
        )

    def _is_foreign(self, transcripts: dict[str, str]) -> bool:
        """A model for other words gets the clean speech wrong, and then no correction shows a gain."""
        heard = self._own_output(self._material.held_out_clean[:CHECKED_UTTERANCES])
        errors = sum(self._errors_in(text, transcripts[i]) for i, text in heard.items())
        return errors > MAX_CLEAN_ERRORS * sum(len(self._tokenizer(transcripts[i])) for i in heard)

    def _errors_in(self, text: str, said: str) -> int:
        words, *errors = count_errors(*self._tokenizer.pair(said, text))
        return min(sum(errors), words)

    def _own_output(self, cuts: list[Cut]) -> dict[str, str]:
        return self._texts({"none": None}, {CLEAN: cuts})["none", CLEAN]

    def _texts(
        self, extractors: Mapping[str, FeatureExtractor | None], speech: dict[str, list[Cut]]
    ) -> dict[Cell, dict[str, str]]:
        assignments = assign(self._model, extractors, speech)
        heard = transcribe(assignments, self._executor, self._journal, "Judging")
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
