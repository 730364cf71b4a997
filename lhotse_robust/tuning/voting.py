"""Deciding from models' hypotheses whether a turn gets a label, and which."""

import re
from enum import Enum
from typing import NamedTuple

from lhotse.utils import Seconds

from lhotse_robust.models.hypothesis import Hypothesis
from lhotse_robust.models.model import Model
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import Tokenizer

MAX_DISAGREEMENT = 0.1  # of the words, so that models must agree wholly on a short turn
MAX_LETTERS_PER_SECOND, SPARE_SECONDS = 30, 0.5  # fast speech has 20
# A word nine times over, or a phrase of three or more words four times. Callers do say "no no no".
_LOOP = re.compile(r" (\S+ (?:\S+ )?)\1{8}| ((?:\S+ ){3,12}?)\2{3}")


class Dropped(Enum):
    FAILED = "a model failed on them"
    NO_VOICE = "they hold no voice, so any words are invented"
    NO_WORDS = "no words were heard"
    LOOP = "the text loops, or is more than can be said in the time"
    UNSURE = "no model is sure"
    DISPUTED = "the models disagree"


class Vote(NamedTuple):
    model: Model
    hypothesis: Hypothesis

    @property
    def is_sure(self) -> bool | None:
        confidence = self.hypothesis.confidence
        return None if confidence is None else confidence >= self.model.min_confidence


def decide(votes: list[Vote], duration: Seconds, tokenizer: Tokenizer) -> list[Vote] | Dropped:
    """Return the votes for the label, of which the first has its text, or else why there is none."""
    if any(vote.hypothesis.failure for vote in votes):
        return Dropped.FAILED
    if not (worded := [vote for vote in votes if tokenizer(vote.hypothesis.text)]):
        return Dropped.NO_WORDS
    if not (sound := [v for v in worded if not _is_loop(tokenizer(v.hypothesis.text), duration)]):
        return Dropped.LOOP
    camps = [[b for b in sound[i:] if _agree(a, b, tokenizer)] for i, a in enumerate(sound)]
    largest = max(camps, key=len)
    if len(largest) > 1:
        rivals = [c for c in camps if len(c) == len(largest) and not any(v in largest for v in c)]
        return Dropped.DISPUTED if rivals else largest
    if len(votes) == 1:
        return Dropped.UNSURE if votes[0].is_sure is False else votes
    # One model's word stands only if it is sure, and each other one has unsure words.
    if len(worded) < len(votes):
        return Dropped.DISPUTED
    standing = [vote for vote in sound if vote.is_sure is not False]
    if not standing:
        return Dropped.UNSURE
    return standing if len(standing) == 1 and standing[0].is_sure else Dropped.DISPUTED


def _is_loop(tokens: list[str], duration: Seconds) -> bool:
    is_too_fast = sum(map(len, tokens)) > MAX_LETTERS_PER_SECOND * (duration + SPARE_SECONDS)
    return is_too_fast or bool(_LOOP.search(f" {' '.join(tokens)} "))


def _agree(first: Vote, second: Vote, tokenizer: Tokenizer) -> bool:
    """Spaces do not count, since one model writes "c m u" where another writes "CMU"."""
    pair = tokenizer.pair(first.hypothesis.text, second.hypothesis.text)
    return (
        "".join(pair[0]) == "".join(pair[1])
        or ErrorCounts.of([pair]).rate <= 100 * MAX_DISAGREEMENT
    )
