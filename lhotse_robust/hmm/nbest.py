"""Exact N-best word sequences of a lattice. k2's own N-best samples paths, and can miss the best."""

import numpy as np

from lhotse_robust.dsp.kernels import kernel


@kernel()
def distinct_best_paths(
    source: np.ndarray, target: np.ndarray, words: np.ndarray, scores: np.ndarray, count: int
) -> list[np.ndarray]:
    """Return the arcs of up to `count` paths that differ in their words, best first.

    Arcs must be sorted by source and states topologically, ending in the final one. Positive
    labels are words. Each state keeps its best `count` word histories, told apart by a hash.
    """
    shape = target.max() + 1, count
    best = np.full(shape, -np.inf)
    history = np.zeros(shape, np.uint64)
    came_by, came_from = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    best[0, 0] = 0.0
    for arc in range(len(source)):
        state = target[arc]
        for rank in range(count):
            score = best[source[arc], rank] + scores[arc]
            key = history[source[arc], rank]
            if words[arc] > 0:
                key = (key + np.uint64(words[arc])) * np.uint64(0x9E3779B97F4A7C15)
            slot = best[state].argmin()
            for rival in range(count):
                if history[state, rival] == key and best[state, rival] > -np.inf:
                    slot = rival
            if score > best[state, slot]:
                best[state, slot], history[state, slot] = score, key
                came_by[state, slot], came_from[state, slot] = arc, rank

    paths = []
    for last in np.argsort(-best[-1]):
        if best[-1, last] > -np.inf:
            arcs, state, rank = [], len(best) - 1, last
            while state:
                arcs.append(came_by[state, rank])
                state, rank = source[arcs[-1]], came_from[state, rank]
            paths.append(np.array(arcs[::-1]))
    return paths
