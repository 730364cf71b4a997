"""Counting a model's errors on held-out speech, behind one extractor after another."""

import math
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
    repeats itself cannot decide a comparison. Where the model's own output is the reference, `ids`
    holds only the utterances that `prepare` has needed so far.
    """

    def __init__(self, model: Model, material: Material, executor: Executor | None) -> None:
        self._model, self._material, self._executor = model, material, executor
        self.is_real, self.is_simulated = material.is_real, material.is_simulated
        self._journal = Journal()  # so that nothing is transcribed twice
        self._channels = {str(index): cuts for index, cuts in enumerate(material.held_out)}
        self._voices = {cut.id: voice_of(cut) for cuts in material.held_out for cut in cuts}
        self._versions = Counter(cut.id for cuts in material.held_out for cut in cuts)
        self._said = dict(material.transcripts or {})
        self._heard = self._unheard = 0  # clean utterances, of which the model makes references
        self._tokenizer = self._suiting_tokenizer()
        self.uses_transcripts = bool(self._said) and not (
            material.is_simulated and self._is_foreign()
        )
        if not self.uses_transcripts:
            self._said, self._unheard = {}, len(material.held_out_clean)
            while self._unheard and sum(map(bool, self._said.values())) < CHECKED_UTTERANCES:
                self._hear(CHECKED_UTTERANCES)
            self._tokenizer = self._suiting_tokenizer()
        self.prepare(MAX_FAILURES_AT_START, 0)
        require(
            self.ids,
            f"The model {model.name} hears no words in the clean speech, or its transcripts are "
            "empty. Check both with `evaluate`.",
        )
        self.without(MAX_FAILURES_AT_START)  # so that a broken model shows now

    @property
    def size(self) -> int:
        """How many utterances there may come to be."""
        return len(self.ids) + self._unheard

    @property
    def speakers(self) -> Speakers:
        return Speakers(self._voices[cut_id] for cut_id in self.ids)

    def prepare(self, count: int, words: int) -> int:
        """Have references for `count` utterances and `words` words. Return how many that takes."""
        while True:
            tokens = {cut_id: len(self._tokenizer(text)) for cut_id, text in self._said.items()}
            self.ids = [cut_id for cut_id, length in tokens.items() if length]
            self.lengths = np.array([self._versions[i] * tokens[i] for i in self.ids], int)
            wordy = math.ceil(words * len(self.ids) / max(self.lengths.sum(), 1))
            if not self._unheard or (missing := max(count, wordy) - len(self.ids)) <= 0:
                break
            self._hear(missing)
        wordy = int(np.searchsorted(np.cumsum(self.lengths), words)) + 1
        return min(max(count, wordy), len(self.ids))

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
        sample = cuts[: max(self._heard, MAX_FAILURES_AT_START)]  # to estimate the words in all
        said = transcripts_of(cuts) or self._own_output(sample + changed)
        without, behind = (
            sum(self._errors_in(text, said[cut_id]) for cut_id, text in texts.items())
            for texts in self._texts({"none": None, "chosen": extractor}, {CLEAN: changed}).values()
        )
        heard_share = sum(c.duration for c in cuts if c.id in said) / sum(c.duration for c in cuts)
        words = sum(len(self._tokenizer(text)) for text in said.values()) / heard_share
        return 100 * (behind - without) / max(words, 1)

    def _suiting_tokenizer(self) -> Tokenizer:
        return Tokenizer.suiting(self._said.values(), language=self._model.options.language)

    def _hear(self, count: int) -> None:
        """The earlier cuts go along, or a failure on a single new one would look like a broken model."""
        count = min(count, self._unheard)
        self._heard, self._unheard = self._heard + count, self._unheard - count
        self._said = self._own_output(self._material.held_out_clean[: self._heard])

    def _is_foreign(self) -> bool:
        """A model for other words gets the clean speech wrong, and then no correction shows a gain."""
        heard = self._own_output(self._material.held_out_clean[:CHECKED_UTTERANCES])
        errors = sum(self._errors_in(text, self._said[i]) for i, text in heard.items())
        return errors > MAX_CLEAN_ERRORS * sum(len(self._tokenizer(self._said[i])) for i in heard)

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
