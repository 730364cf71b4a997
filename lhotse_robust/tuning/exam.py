"""Judging an adapted model against its former self, on held-out calls and on clean speech."""

from concurrent.futures import Executor
from typing import NamedTuple

from lhotse.cut import Cut

from lhotse_robust.measuring.engine import assign, transcribe, warn_of_failures
from lhotse_robust.measuring.journal import Journal
from lhotse_robust.measuring.utterances import transcripts_of
from lhotse_robust.models.model import Model
from lhotse_robust.recognition.provenance import reference_name
from lhotse_robust.recognition.transcripts import voice_of
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import Tokenizer
from lhotse_robust.scoring.statistics import Speakers
from lhotse_robust.tuning.lessons import Lessons
from lhotse_robust.tuning.rule import LEVEL

MAX_SHARE_OF_CHANCE = 0.8  # of the errors that the same answers make on other turns' labels
NOTABLE_CLEAN_LOSS, NOTABLE_CLEAN_CHANGE = 1, 10  # points of error rate, and percent of the words


class Verdict(NamedTuple):
    is_kept: bool
    before: float
    after: float
    text: str


class Exam:
    """As for a correction, an utterance counts at most as many errors as it has words."""

    def __init__(
        self, original: Model, lessons: Lessons, journal: Journal, executor: Executor | None
    ) -> None:
        self._lessons, self._journal, self._executor = lessons, journal, executor
        self._labels = list((transcripts_of(lessons.held_out) or {}).values())
        self._tokenizer = Tokenizer.suiting(self._labels, language=original.options.language)
        self._speakers = Speakers(map(voice_of, lessons.held_out))
        self._before = self._texts(original, lessons.held_out)
        self._clean_before = self._texts(original, lessons.held_out_clean)

    def verdict(self, adapted: Model) -> Verdict:
        turns = self._lessons.held_out
        answers = self._texts(adapted, turns)
        before, after = (self._counts(self._labels, texts) for texts in (self._before, answers))
        p_value = self._speakers.p_value_of_gain(before.capped_errors - after.capped_errors)
        text = (
            f"On {len(turns)} turns {self._lessons.how}, the error rate against the "
            f"{reference_name(turns)} goes from {before.capped_rate:.1f}% to {after.capped_rate:.1f}%, "
            f"with p {'< 0.001' if p_value < 0.001 else f'= {p_value:.3f}'}. "
        )
        is_kept = False
        if not self._beats_chance(answers, after):
            text += (
                "Its answers fit other turns' labels nearly as well as their own, so no model is "
                "written. Check with `evaluate` that the labels belong to their audio."
            )
        elif p_value > LEVEL:
            text += "That is no clear gain, so no model is written. More calls or better labels may give one."
        else:
            is_kept, loops = True, (before.loops.sum(), after.loops.sum())
            if any(loops):
                text += "It repeats itself in {1} of them, where it did in {0}. ".format(*loops)
            text += self._cost_on_clean_speech(adapted)
        return Verdict(is_kept, before.capped_rate, after.capped_rate, text)

    def _beats_chance(self, answers: list[str], counts: ErrorCounts) -> bool:
        """From labels that are mixed up, a model learns to say the commonest, which looks like a gain."""
        by_chance = self._counts(
            self._labels, answers[1:] + answers[:1]
        )  # they are in random order
        p_value = self._speakers.p_value_of_gain(by_chance.capped_errors - counts.capped_errors)
        return (
            p_value <= LEVEL and counts.capped_rate <= MAX_SHARE_OF_CHANCE * by_chance.capped_rate
        )

    def _cost_on_clean_speech(self, adapted: Model) -> str:
        cuts = self._lessons.held_out_clean
        answers, where = self._texts(adapted, cuts), f"On {len(cuts)} held-out clean utterances,"
        if transcripts := transcripts_of(cuts):
            references = list(transcripts.values())
            before, after = (
                self._counts(references, x).rate for x in (self._clean_before, answers)
            )
            text = (
                f"{where} the error rate against the {reference_name(cuts)} goes from {before:.1f}% "
                f"to {after:.1f}%."
            )
            is_notable = after - before > NOTABLE_CLEAN_LOSS
        else:
            changed = self._counts(self._clean_before, answers).rate
            text = (
                f"{where} it changes {changed:.1f}% of the words that the model wrote before, which is "
                "about the most that it can cost there."
            )
            is_notable = changed > NOTABLE_CLEAN_CHANGE
        return f"{text} Keep the original model for such speech." if is_notable else text

    def _counts(self, references: list[str], hypotheses: list[str]) -> ErrorCounts:
        return ErrorCounts.of(map(self._tokenizer.pair, references, hypotheses))

    def _texts(self, model: Model, cuts: list[Cut]) -> list[str]:
        assignments = assign(model, {"": None}, {"": cuts})
        (answers,) = transcribe(assignments, self._executor, self._journal, "Judging").values()
        warn_of_failures([answers])
        return [answers[cut.id].text for cut in cuts]
