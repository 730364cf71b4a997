"""Choosing the language-model weight and the word penalty."""

from itertools import product

import numpy as np

from lhotse_robust.hmm import viterbi
from lhotse_robust.hmm.graph import Graph
from lhotse_robust.scoring.counts import ErrorCounts

LM_WEIGHTS = (2.0, 4.0, 7.0, 10.0, 14.0, 19.0)
WORD_PENALTIES = (-10.0, 0.0, 15.0, 50.0)
PENALTY_PER_WEIGHT = 4.0  # about the log probability of a word, so both move its cost alike


def best_weights(
    graph: Graph,
    stay: np.ndarray,
    scores: list[np.ndarray],
    references: list[list[str]],
    current: tuple[float, float],
) -> tuple[float, float]:
    """Return the language-model weight and word penalty to use, from a search over a grid.

    Of the settings within a standard error of the best, the one nearest to `current` wins. A few
    held-out speakers rank close settings by chance, so only a clear gain changes the weights. The
    built-in engine does the search, since it finds the same paths as k2 sooner.
    """
    errors = {}
    for setting in [current, *product(LM_WEIGHTS, WORD_PENALTIES)]:
        weighted = graph.weighted(stay, *setting)
        paths = (viterbi.best_path(weighted, matrix) for matrix in scores)
        hypotheses = (path.words if path else [] for path in paths)
        errors[setting] = ErrorCounts.of(zip(references, hypotheses)).errors
    best = min(errors.values(), key=np.sum)

    def is_as_good(setting: tuple[float, float]) -> bool:
        excess = errors[setting] - best
        return bool(excess.sum() <= np.linalg.norm(excess))

    def distance(setting: tuple[float, float]) -> float:
        return abs(setting[0] - current[0]) + abs(setting[1] - current[1]) / PENALTY_PER_WEIGHT

    return min(filter(is_as_good, errors), key=distance)
