"""The built-in engine: exact Viterbi search, with no beam."""

import numpy as np

from lhotse_robust.dsp.kernels import kernel
from lhotse_robust.errors import RobustError
from lhotse_robust.hmm.graph import Path, WeightedGraph

MAX_CELLS = 2**29  # frames times states; four bytes each
IMPOSSIBLE = np.float32(-1e30)


def best_path(weighted: WeightedGraph, scores: np.ndarray) -> Path | None:
    """Return the best path for log-likelihoods (frames, pdfs), or None if none has that length."""
    graph = weighted.graph
    if not len(scores):
        return None
    if len(scores) * graph.num_states > MAX_CELLS:
        raise RobustError(
            f"{len(scores):,} frames on a graph of {graph.num_states:,} states exceed the limit of "
            f"{MAX_CELLS:,} cells. Split the cut into utterances, or use a smaller grammar."
        )
    arcs, score = _search(
        graph.first_arc_into,
        graph.source.view(np.uint32),  # unsigned, so that numba need not allow for negative indices
        graph.pdf.view(np.uint32),
        weighted.arc_scores,
        weighted.final_scores,
        np.ascontiguousarray(scores, dtype=np.float32),
    )
    return Path(graph, arcs, score) if score > IMPOSSIBLE / 2 else None


@kernel()
def _search(
    first_arc_into: np.ndarray,
    source: np.ndarray,
    pdf: np.ndarray,
    arc_scores: np.ndarray,
    final_scores: np.ndarray,
    scores: np.ndarray,
) -> tuple[np.ndarray, float]:
    frames, states = len(scores), len(final_scores)
    # Only scores are kept. Finding the winning arcs again on the way back is far cheaper than
    # recording one for every state.
    forward = np.empty((frames + 1, states), np.float32)
    forward[0] = IMPOSSIBLE
    forward[0, 0] = 0
    relative = np.empty_like(scores)
    offset = 0.0
    for t in range(frames):
        before, after, emission = forward[t], forward[t + 1], relative[t]
        peak = scores[t].max()  # taken out to keep float32 sums precise
        offset += peak
        for p in range(len(emission)):
            emission[p] = scores[t, p] - peak
        for state in range(states):
            best = IMPOSSIBLE
            for arc in range(first_arc_into[state], first_arc_into[state + 1]):
                best = max(best, before[source[arc]] + arc_scores[arc] + emission[pdf[arc]])
            after[state] = best

    totals = forward[frames] + final_scores
    state = totals.argmax()
    score = totals[state] + offset
    path = np.zeros(frames, np.int64)
    for t in range(frames - 1, -1, -1):
        best = IMPOSSIBLE
        for arc in range(first_arc_into[state], first_arc_into[state + 1]):
            candidate = forward[t, source[arc]] + arc_scores[arc] + relative[t, pdf[arc]]
            if candidate > best:
                best, path[t] = candidate, arc
        state = source[path[t]]
    return path, score
