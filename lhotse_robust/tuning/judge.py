"""Counting a model's errors on held-out speech, behind one extractor after another."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from concurrent.futures import Executor

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.measuring.by_turns import transcribe_by_turns
from lhotse_robust.measuring.engine import MAX_FAILURES_AT_START, assign, warn_of_failures
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.results import Cell
from lhotse_robust.measuring.standard_conditions import CLEAN
from lhotse_robust.models.model import Model, corrected_features
from lhotse_robust.recognition.transcripts import voice_of
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.statistics import MIN_UTTERANCES, Speakers
from lhotse_robust.tuning.material import Material, usable_transcripts

CHECKED_UTTERANCES, MAX_CLEAN_ERRORS = 25, 0.6
NEGLIGIBLE_SHARE = 0.05  # of an utterance's speech


class Judge:
    """Errors come as arrays with a value for each utterance of `ids`, summed over the channels.

    An utterance counts at most as many errors as it has words, so that one in which the model
    repeats itself cannot decide a comparison. Where the model's own output is the reference, `ids`
    holds only the utterances that `prepare` has needed so far.
    """

    def __init__(self, model: Model, material: Material, executor: Executor | None) -> None:
        self._model, self._material, self._executor = model, material, executor
        self.is_simulated = material.is_simulated
        self._journal = Journal()  # so that nothing is transcribed twice
        self._channels = {str(index): cuts for index, cuts in enumerate(material.held_out)}
        self._voices = {cut.id: voice_of(cut) for cuts in material.held_out for cut in cuts}
        self._versions = Counter(cut.id for cuts in material.held_out for cut in cuts)
        self._errors: dict[FeatureExtractor | None, list[int]] = defaultdict(list)
        self._references = dict(material.transcripts or {})
        self._decoded = self._undecoded = 0  # clean utterances, whose hypotheses are references
        self._tokenizer = self._suiting_tokenizer()
        is_unsuited = self._references and material.is_simulated and self._clean_wer_is_too_high()
        self.uses_transcripts = bool(self._references) and not is_unsuited
        if not self.uses_transcripts:
            self._references, self._undecoded = {}, len(material.held_out_clean)
            while self._undecoded:
                self._decode_more(CHECKED_UTTERANCES)
                if sum(map(bool, self._references.values())) >= CHECKED_UTTERANCES:
                    break
            self._tokenizer = self._suiting_tokenizer()
        self.prepare(1)
        require(
            self.ids,
            f"The model {model.name} recognises no words in the clean speech, or its transcripts are "
            "empty. Check both with `evaluate`.",
        )
        self.errors(None, MAX_FAILURES_AT_START)  # so that a broken model shows now

    @property
    def speakers(self) -> Speakers:
        return Speakers(self._voices[cut_id] for cut_id in self.ids)

    def prepare(self, words: float) -> int:
        """Have references for so many words, if there are. Return how many utterances that takes."""
        while True:
            tokens = {i: len(self._tokenizer(text)) for i, text in self._references.items()}
            self.ids = [cut_id for cut_id, length in tokens.items() if length]
            self.lengths = np.array([self._versions[i] * tokens[i] for i in self.ids], int)
            lacking = words - self.lengths.sum()
            if not self._undecoded or lacking <= 0:
                break
            self._decode_more(math.ceil(min(lacking / self.lengths.mean(), self._undecoded)))
        wordy = int(np.searchsorted(np.cumsum(self.lengths), words)) + 1
        return min(max(wordy, MIN_UTTERANCES), len(self.ids))

    def on(self, material: Material) -> "Judge":
        return Judge(self._model, material, self._executor)

    def errors(self, extractor: FeatureExtractor | None, count: int) -> np.ndarray:
        """Return the errors behind the extractor, or behind nothing, in the first utterances."""
        known = self._errors[extractor]
        if new := dict.fromkeys(self.ids[len(known) : count], 0):
            speech = {n: [c for c in cuts if c.id in new] for n, cuts in self._channels.items()}
            for texts in self._texts({"candidate": extractor}, speech).values():
                for cut_id, text in texts.items():
                    new[cut_id] += self._errors_in(text, self._references[cut_id])
            known += new.values()
        return np.array(known[:count])

    def error_rate(self, extractor: FeatureExtractor | None, count: int) -> float:
        return float(100 * self.errors(extractor, count).sum() / self.lengths[:count].sum())

    def loss_on_clean_speech(self, extractor: Compensated) -> float:
        """Return the points by which the extractor raises the error rate on clean speech."""
        transcripts = usable_transcripts(self._material.held_out_clean)
        cuts = [c for c in self._material.held_out_clean if not transcripts or c.id in transcripts]
        changed = [cut for cut in cuts if _is_corrected(cut, extractor)]
        if not changed:
            return 0.0
        sample = cuts[: max(self._decoded, MAX_FAILURES_AT_START)]  # to estimate the words in all
        references = transcripts or self._clean_hypotheses(sample + changed)
        without, behind = (
            sum(self._errors_in(text, references[cut_id]) for cut_id, text in texts.items())
            for texts in self._texts({"none": None, "chosen": extractor}, {CLEAN: changed}).values()
        )
        share = sum(c.duration for c in cuts if c.id in references) / sum(c.duration for c in cuts)
        words = sum(len(self._tokenizer(text)) for text in references.values()) / share
        return 100 * (behind - without) / max(words, 1)

    def _suiting_tokenizer(self) -> Tokenizer:
        return Tokenizer.suiting(self._references.values(), language=self._model.options.language)

    def _decode_more(self, count: int) -> None:
        """The earlier cuts go along, or a failure on a single new one would look like a broken model."""
        count = min(count, self._undecoded)
        self._decoded, self._undecoded = self._decoded + count, self._undecoded - count
        self._references = self._clean_hypotheses(self._material.held_out_clean[: self._decoded])

    def _clean_wer_is_too_high(self) -> bool:
        """A model for other words gets the clean speech wrong, and then no correction shows a gain."""
        transcribed = [cut for cut in self._material.held_out_clean if cut.id in self._references]
        hypotheses = self._clean_hypotheses(transcribed[:CHECKED_UTTERANCES])
        errors = sum(self._errors_in(text, self._references[i]) for i, text in hypotheses.items())
        words = sum(len(self._tokenizer(self._references[i])) for i in hypotheses)
        return errors > MAX_CLEAN_ERRORS * words

    def _errors_in(self, hypothesis: str, reference: str) -> int:
        return int(ErrorCounts.of([self._tokenizer.pair(reference, hypothesis)]).capped_errors[0])

    def _clean_hypotheses(self, cuts: list[Cut]) -> dict[str, str]:
        return self._texts({"none": None}, {CLEAN: cuts})["none", CLEAN]

    def _texts(
        self, extractors: Mapping[str, FeatureExtractor | None], speech: dict[str, list[Cut]]
    ) -> dict[Cell, dict[str, str]]:
        assignments = assign(self._model, extractors, speech)
        spans = {} if CLEAN in speech else self._material.spans  # their ids may coincide
        results = transcribe_by_turns(assignments, spans, self._executor, self._journal, "Judging")
        warn_of_failures(results.values())
        return {cell: {i: h.text for i, h in by_id.items()} for cell, by_id in results.items()}


def _is_corrected(cut: Cut, extractor: Compensated) -> bool:
    """A few frames changed in a pause flip words at random, which is no loss."""
    return (corrected_features(extractor, cut)[1].share or 0) > NEGLIGIBLE_SHARE
