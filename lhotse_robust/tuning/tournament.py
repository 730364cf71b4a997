"""Finding the best of many corrections with few transcriptions."""

import math
from dataclasses import dataclass

import numpy as np

from lhotse_robust.features.compensated import Compensated
from lhotse_robust.tuning.candidates import STRENGTHS, Candidate
from lhotse_robust.tuning.judge import Judge

# The share of the held-out utterances, at most how many, at least how many words, and how many
# candidates go on. Short turns need the words: 25 of them cannot tell a gain from chance.
ROUNDS = ((1 / 5, 25, 200, 3), (1 / 2, 75, 600, 1), (1, math.inf, 0, 1))
BEYOND_DOUBT = 0.001  # a p-value at which the winner needs no further speech


@dataclass
class Trial:
    """A method at one strength, with its error rate beside that of nothing on the same cuts."""

    method: str
    strength: float
    utterances: int
    error_rate: float
    error_rate_without: float
    verdict: str


def compete(
    candidates: dict[Candidate, Compensated],
    judge: Judge,
    is_real: bool = False,
    may_stop_early: bool = True,
) -> tuple[dict[Candidate, Trial], Candidate, float]:
    """Drop the weaker candidates round by round. Return the trials, the winner and its p-value."""
    errors = {candidate: np.zeros(0, int) for candidate in candidates}
    remaining, trials, done = list(candidates), {}, 0
    for share, most, words, survivors in ROUNDS:
        wordy = int(np.searchsorted(np.cumsum(judge.lengths)[:-1], words)) + 1
        count = max(math.ceil(min(share * len(judge.ids), most)), wordy)
        new = judge.errors({str(c): candidates[c] for c in remaining}, judge.ids[done:count])
        scale, without = 100 / judge.lengths[:count].sum(), judge.without(count)
        for candidate in remaining:
            errors[candidate] = np.concatenate([errors[candidate], new[str(candidate)]])
            rates = float(scale * errors[candidate].sum()), float(scale * without.sum())
            trials[candidate] = Trial(*candidate, count, *rates, "dropped")
        handicaps = {c: 0 if is_real else _handicap(c, errors) for c in remaining}
        ranked = sorted(remaining, key=lambda c: errors[c].sum() + handicaps[c])
        remaining, done = ranked[:survivors], count
        p_value = judge.speakers[:count].p_value_of_gain(without - errors[remaining[0]])
        if len(remaining) == 1 and p_value < BEYOND_DOUBT and may_stop_early:
            break
    return trials, remaining[0], p_value


def _handicap(candidate: Candidate, errors: dict[Candidate, np.ndarray]) -> float:
    """Full strength must beat the next by a standard error.

    Unless it is real, held-out speech shares its noise and channel with the fitting, which flatters
    a strong correction.
    """
    method, strength = candidate
    own, weaker = errors[candidate], errors.get((method, STRENGTHS[1]), ())
    if strength != STRENGTHS[0] or len(own) != len(weaker):
        return 0.0
    return float(np.linalg.norm(own - weaker))
