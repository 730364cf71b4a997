"""The one rule by which a correction is chosen.

The candidates come in order of preference, and the first incumbent is no correction at all. Each
in turn takes the incumbent's place if a paired test shows that it makes fewer errors, and nothing
vetoes it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from lhotse_robust.features.compensated import Compensated
from lhotse_robust.tuning.candidates import Candidate
from lhotse_robust.tuning.judge import Judge

# The test looks at so many words, and gives up if its p-value is then above the bound. The last
# bound is its level. These three were chosen on the planted errors of tests/tuning/test_rule.py:
# one of nine useless candidates wins 5% of fits, and one with a fifth fewer errors 99%.
# Tighter bounds save a fifth of the work, but gave up on a gain of a fifth for Whisper tiny.
LEVEL = 0.008
LOOKS = ((200, 0.7), (600, 0.3), (math.inf, LEVEL))
PLANTED_RATE = 25  # of those errors. A better model needs more words to make as many.
BEYOND_DOUBT = 0.001  # a p-value at which the test needs no further speech
# A share of the errors, or else points. A simulation lacks echo, lost frames and other voices. For
# Whisper tiny and wav2vec2, smaller simulated gains came to nothing on the GetGoing calls.
MIN_SIMULATED_GAIN = 0.2, 5
MAX_CLEAN_LOSS = 0.5  # points of error rate: a promise to the user, and not a measured value

Veto = Callable[[Compensated], str | None]  # gives a reason, or None


@dataclass
class Trial:
    """A method at one strength, with its error rate beside that of nothing on the same cuts."""

    method: str
    strength: float
    utterances: int
    error_rate: float
    error_rate_without: float
    verdict: str


def choose(
    candidates: dict[Candidate, Compensated], judge: Judge, veto: Veto
) -> tuple[Candidate | None, dict[Candidate, Trial]]:
    """Return the last incumbent, and every candidate's trial."""
    incumbent: Candidate | None = None
    trials: dict[Candidate, Trial] = {}
    for candidate, extractor in candidates.items():
        rival = candidates[incumbent] if incumbent else None
        count, p_value = _paired_test(extractor, rival, judge)
        rates = judge.error_rate(extractor, count), judge.error_rate(None, count)
        trial = trials[candidate] = Trial(*candidate, count, *rates, f"kept, p = {p_value:.3f}")
        if p_value > LEVEL:
            over = "the one before" if incumbent else "nothing"
            trial.verdict = f"no clear gain over {over}, p = {p_value:.3f}"
        elif judge.is_simulated and not _is_large_gain(trial):
            trial.verdict = "too small a gain to trust on a simulation"
        elif reason := veto(extractor):
            trial.verdict = reason
        else:
            if incumbent:
                trials[incumbent].verdict = "gains, but a later one gains more"
            incumbent = candidate
    return incumbent, trials


def _paired_test(
    challenger: Compensated, incumbent: Compensated | None, judge: Judge
) -> tuple[int, float]:
    """Return how many utterances it took, and the one-sided p-value of the challenger's gain."""
    for words, bound in LOOKS:
        rate = judge.error_rate(None, judge.prepare(words))
        count = judge.prepare(words * max(PLANTED_RATE / max(rate, 1), 1))
        gains = judge.errors(incumbent, count) - judge.errors(challenger, count)
        p_value = judge.speakers[:count].p_value_of_gain(gains)
        if not BEYOND_DOUBT < p_value <= bound:
            break
    return count, p_value


def _is_large_gain(trial: Trial) -> bool:
    share, points = MIN_SIMULATED_GAIN
    gain = trial.error_rate_without - trial.error_rate
    return gain >= min(share * trial.error_rate_without, points)
