"""Choosing the language-model weight and the word penalty."""

import numpy as np
import scipy.ndimage

from lhotse_robust.hmm import viterbi
from lhotse_robust.hmm.graph import Graph
from lhotse_robust.hmm.scoring import count_errors

LM_WEIGHTS = (1.0, 2.0, 4.0, 7.0, 10.0, 14.0, 19.0)
WORD_PENALTIES = (-10.0, 0.0, 10.0, 30.0, 60.0)


def best_weights(
    graph: Graph, stay: np.ndarray, scores: list[np.ndarray], references: list[list[str]]
) -> tuple[float, float]:
    """Search the grid with the built-in engine, which finds the same paths as k2 sooner."""
    errors = np.zeros((len(LM_WEIGHTS), len(WORD_PENALTIES)))
    for row, column in np.ndindex(errors.shape):
        weighted = graph.weighted(stay, LM_WEIGHTS[row], WORD_PENALTIES[column])
        for matrix, reference in zip(scores, references):
            path = viterbi.best_path(weighted, matrix)
            errors[row, column] += sum(count_errors(reference, path.words if path else [])[1:])
    # A few errors are chance. Smoothing prefers the middle of a good region to a lucky point.
    smoothed = scipy.ndimage.gaussian_filter(errors, sigma=0.5, mode="nearest")
    row, column = divmod(int(smoothed.argmin()), len(WORD_PENALTIES))
    return LM_WEIGHTS[row], WORD_PENALTIES[column]
