"""The k2 engine: batched lattices, best paths and N-best. The only module that imports k2."""

from functools import cache
from typing import Any

import numpy as np
import torch

from lhotse_robust.errors import RobustError
from lhotse_robust.hmm.graph import Path, WeightedGraph
from lhotse_robust.hmm.nbest import distinct_best_paths

# GMM log-likelihoods span far more than neural ones. Scaled, they suit beams of k2's usual size.
SCORE_SCALE = 0.1
SEARCH_BEAM = 30.0
LATTICE_BEAM = 8.0
BEST_PATH_BEAM = 1.0
MIN_ACTIVE_STATES = 100
MAX_ACTIVE_STATES = 100_000


@cache
def why_unusable() -> str | None:
    """Return the reason why k2 cannot be imported, or None if it can."""
    try:
        import k2  # noqa: F401
    except Exception as error:  # a k2 built for another torch fails in several ways
        if isinstance(error, ModuleNotFoundError) and error.name == "k2":
            return "k2 is not installed"
        reason = " ".join(str(error).split())[:200]
        return f"k2 does not import beside torch {torch.__version__} ({reason})"
    return None


def _k2() -> Any:
    if reason := why_unusable():
        raise RobustError(
            f"{reason}. Install a k2 built for your torch, or use the built-in engine."
        )
    import k2

    return k2


class K2Search:
    """Search a graph with k2. Labels are pdfs and `aux_labels` words, both counted from 1."""

    def __init__(self, weighted: WeightedGraph) -> None:
        k2, graph = _k2(), weighted.graph
        self.weighted = weighted
        finals = np.flatnonzero(np.isfinite(weighted.final_scores))
        none = np.full(len(finals), -1)
        scores = SCORE_SCALE * np.append(weighted.arc_scores, weighted.final_scores[finals])
        columns = [
            np.append(graph.source, finals),
            np.append(graph.target, np.full(len(finals), graph.num_states)),
            np.append(graph.pdf + 1, none),
            scores.astype(np.float32).view(np.int32),
            np.append(graph.word + 1, none),
            np.append(np.arange(len(graph.pdf)), none),
        ]
        table = np.column_stack(columns).astype(np.int32)
        rows = torch.from_numpy(table[np.argsort(table[:, 0], kind="stable")])
        fsa = k2.Fsa(rows[:, :4].contiguous(), aux_labels=rows[:, 4].contiguous())
        fsa.graph_arc = rows[:, 5].contiguous()
        self.fsa = k2.arc_sort(k2.create_fsa_vec([fsa]))
        symbols = k2.SymbolTable()  # its text format cannot hold a word with a wide space
        for index, word in enumerate(graph.words, 1):
            symbols.add(word, index)
        self.fsa.aux_labels_sym = symbols

    def lattices(
        self, batch: list[np.ndarray], lattice_beam: float = LATTICE_BEAM, beam: float = SEARCH_BEAM
    ) -> list[Any]:
        """Return a lattice for each (frames, pdfs) matrix, or None if no path has that length."""
        k2 = _k2()
        lattices: list[Any] = [None] * len(batch)
        pending = sorted((i for i, s in enumerate(batch) if len(s)), key=lambda i: -len(batch[i]))
        # Where the beam lets no path end, search again without one.
        for search_beam in (beam, 1e6):
            if not pending:
                break
            dense = _dense([batch[index] for index in pending])
            found = k2.intersect_dense_pruned(
                self.fsa, dense, search_beam, lattice_beam, MIN_ACTIVE_STATES, MAX_ACTIVE_STATES
            )
            for row, index in enumerate(pending):
                lattice = k2.connect(found[row])
                lattices[index] = lattice if lattice.num_arcs else None
            pending = [index for index in pending if lattices[index] is None]
        return lattices

    def best_paths(self, batch: list[np.ndarray], beam: float = SEARCH_BEAM) -> list[Path | None]:
        k2 = _k2()
        paths: list[Path | None] = []
        for lattice, scores in zip(self.lattices(batch, BEST_PATH_BEAM, beam), batch):
            if lattice is None:
                paths.append(None)
            else:
                best = k2.shortest_path(k2.create_fsa_vec([lattice]), use_double_scores=True)
                paths.append(self._path(best.graph_arc.numpy(), scores))
        return paths

    def nbest(self, batch: list[np.ndarray], count: int) -> list[list[Path]]:
        """Return the best paths of each lattice that differ in their words, best first."""
        results = []
        for lattice, scores in zip(self.lattices(batch), batch):
            paths = []
            if lattice is not None:
                source, target = lattice.arcs.values().numpy()[:, :2].T
                words, arc_scores = lattice.aux_labels.numpy(), lattice.scores.numpy()
                for arcs in distinct_best_paths(source, target, words, arc_scores, count):
                    paths.append(self._path(lattice.graph_arc.numpy()[arcs], scores))
            results.append(paths)
        return results

    def _path(self, arcs_with_final: np.ndarray, scores: np.ndarray) -> Path:
        graph, arcs = self.weighted.graph, arcs_with_final[:-1]
        steps = self.weighted.arc_scores[arcs] + scores[np.arange(len(arcs)), graph.pdf[arcs]]
        final = self.weighted.final_scores[graph.target[arcs[-1]]]
        return Path(graph, arcs, float(steps.sum(dtype=np.float64) + final))


def _dense(batch: list[np.ndarray]) -> Any:
    """Pack log-likelihoods, sorted longest first, into a `k2.DenseFsaVec`.

    Column 0, which is the blank in neural models, is unused.
    """
    padded = np.zeros((len(batch), len(batch[0]), batch[0].shape[1] + 1), np.float32)
    for row, scores in zip(padded, batch):
        row[: len(scores), 1:] = SCORE_SCALE * (scores - scores.max(axis=1, keepdims=True))
    segments = torch.tensor([[i, 0, len(s)] for i, s in enumerate(batch)], dtype=torch.int32)
    return _k2().DenseFsaVec(torch.from_numpy(padded), segments)
