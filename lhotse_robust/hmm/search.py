"""One interface to both engines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lhotse_robust.errors import require_choice, warn
from lhotse_robust.hmm import k2_search, viterbi
from lhotse_robust.hmm.graph import Path, WeightedGraph

ENGINES = ("auto", "k2", "builtin")


def choose_engine(engine: str) -> str:
    """Return the engine's name, with "auto" resolved to k2 if that can be imported."""
    require_choice(engine, ENGINES, "engine")
    if engine != "auto":
        return engine
    return "builtin" if k2_search.why_unusable() else "k2"


def describe_engine(engine: str) -> str:
    if engine == "k2":
        return "k2"
    reason = k2_search.why_unusable()
    return "the built-in search" + (f" ({reason})" if reason else "")


@dataclass
class Search:
    weighted: WeightedGraph
    engine: str

    @cached_property
    def k2(self) -> k2_search.K2Search:
        return k2_search.K2Search(self.weighted)

    def best_paths(self, batch: list[np.ndarray]) -> list[Path | None]:
        """Return the best path for each (frames, pdfs) matrix, or None if none has that length."""
        if self.engine == "k2":
            return self.k2.best_paths(batch)
        return [viterbi.best_path(self.weighted, scores) for scores in batch]

    def nbest(self, scores: np.ndarray, count: int) -> list[Path]:
        """Return the best paths that differ in their words. Without k2, return only the best."""
        if count > 1:
            if not (reason := k2_search.why_unusable()):
                return self.k2.nbest([scores], count)[0]
            warn(f"Only the best path is used in place of the {count} best: {reason}.")
        path = viterbi.best_path(self.weighted, scores)
        return [path] if path else []
