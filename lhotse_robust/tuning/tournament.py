"""Finding the best of many corrections with few transcriptions."""

import math
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from lhotse_robust.features.compensated import Compensated
from lhotse_robust.tuning.candidates import NETWORK, STRENGTHS, Candidate
from lhotse_robust.tuning.judge import Judge

# The share of the held-out utterances, at most how many, at least how many words, and how many
# candidates may go on. Short turns need the words: 25 of them cannot tell a gain from chance.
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
    may_stop_early: bool = True,
) -> tuple[dict[Candidate, Trial], Candidate, float]:
    """Drop the weaker candidates round by round. Return the trials, the winner and its p-value."""
    tally, trials = _Tally(candidates, judge), {}
    remaining: list[Candidate] = []
    for share, most, words, survivors in ROUNDS:
        count = judge.prepare(math.ceil(min(share * judge.size, most)), words)
        without = judge.without(count)
        remaining = remaining or _worth_trying(list(candidates), tally, without)
        tally.extend(remaining, count)
        leader, *others = _ranked(remaining, tally, judge)
        remaining = [leader, *(c for c in others if _is_close(tally[c], tally[leader]))][:survivors]
        p_value = judge.speakers[:count].p_value_of_gain(without - tally[leader])
        if len(remaining) == 1 and p_value < BEYOND_DOUBT and may_stop_early:
            break
    for candidate in filter(tally.__contains__, candidates):
        count = len(tally[candidate])
        scale = 100 / judge.lengths[:count].sum()
        rates = float(scale * tally[candidate].sum()), float(scale * without[:count].sum())
        trials[candidate] = Trial(*candidate, count, *rates, "dropped")
    return trials, leader, p_value


class _Tally(dict[Candidate, np.ndarray]):
    """The errors of each candidate that was tried, in as many utterances as it has met."""

    def __init__(self, candidates: dict[Candidate, Compensated], judge: Judge) -> None:
        self._candidates, self._judge = candidates, judge

    def extend(self, some: list[Candidate], count: int) -> None:
        extractors = {str(candidate): self._candidates[candidate] for candidate in some}
        errors = self._judge.errors(extractors, self._judge.ids[:count])
        self.update({candidate: errors[str(candidate)] for candidate in some})


def _worth_trying(
    candidates: list[Candidate], tally: _Tally, without: np.ndarray
) -> list[Candidate]:
    """Try each method at its strongest, and weaken the promising ones for as long as that helps.

    The network is the most capable, and so is always promising. All are, unless one gains.
    """
    methods = [list(own) for _, own in groupby(candidates, key=lambda candidate: candidate[0])]
    tally.extend([own[0] for own in methods], len(without))
    best = min(tally.values(), key=np.sum)
    promising = [
        own
        for own in methods
        if _is_network(own[0]) or _is_close(without, best) or _is_close(tally[own[0]], best)
    ]
    for own in promising:
        for stronger, weaker in pairwise(own):
            tally.extend([weaker], len(without))
            if tally[weaker].sum() > tally[stronger].sum():
                break
    return [candidate for own in promising for candidate in own if candidate in tally]


def _ranked(candidates: list[Candidate], tally: _Tally, judge: Judge) -> list[Candidate]:
    """Sort the best first. On a simulation, another method must clearly beat the network.

    Where a simulation cannot tell them apart, the network did better on real calls.
    """
    ranked = sorted(
        candidates, key=lambda c: tally[c].sum() + (0 if judge.is_real else _handicap(c, tally))
    )
    network = next(filter(_is_network, ranked), None)
    if judge.is_simulated and network and _is_close(tally[network], tally[ranked[0]]):
        ranked.sort(key=lambda candidate: candidate != network)
    return ranked


def _is_network(candidate: Candidate) -> bool:
    return candidate[0].startswith(NETWORK)


def _is_close(errors: np.ndarray, best: np.ndarray) -> bool:
    """Tell whether the errors exceed the best's by no more than a standard error."""
    return bool((errors - best).sum() <= np.linalg.norm(errors - best))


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
