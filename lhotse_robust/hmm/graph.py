"""The graph that both engines search: a finite-state acceptor whose arcs each consume a frame."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lhotse_robust.hmm.grammar import Grammar
from lhotse_robust.hmm.lexicon import Lexicon
from lhotse_robust.hmm.model import Topology
from lhotse_robust.hmm.network import START_NODE, spell_out


@dataclass(frozen=True, eq=False)
class Graph:
    """Arcs as parallel arrays, sorted by target. State 0 is the start."""

    words: list[str]
    source: np.ndarray
    target: np.ndarray
    pdf: np.ndarray
    stays: np.ndarray  # whether the next frame has the same HMM state
    unit: np.ndarray  # the unit that begins with this frame, or -1
    word: np.ndarray  # the word that begins with this frame, or -1
    grammar_score: np.ndarray
    final_score: np.ndarray  # (states,), -inf where no path may end

    @property
    def num_states(self) -> int:
        return len(self.final_score)

    @cached_property
    def first_arc_into(self) -> np.ndarray:
        return np.searchsorted(self.target, np.arange(self.num_states + 1)).astype(np.uint32)

    def weighted(self, stay: np.ndarray, lm_weight: float, word_penalty: float) -> "WeightedGraph":
        """Score each arc by its HMM transition, its weighted grammar score and the word penalty."""
        transitions = np.log(np.where(self.stays, stay[self.pdf], 1 - stay[self.pdf]))
        arcs = transitions + lm_weight * self.grammar_score - word_penalty * (self.word >= 0)
        finals = self.final_score.copy()
        finals[np.isfinite(finals)] *= lm_weight
        return WeightedGraph(self, arcs.astype(np.float32), finals)


@dataclass(frozen=True, eq=False)
class WeightedGraph:
    graph: Graph
    arc_scores: np.ndarray
    final_scores: np.ndarray


@dataclass(frozen=True, eq=False)
class Path:
    """A path through a graph, with one arc for each frame."""

    graph: Graph
    arcs: np.ndarray
    score: float

    @property
    def words(self) -> list[str]:
        labels = self.graph.word[self.arcs]
        return [self.graph.words[label] for label in labels[labels >= 0]]

    @property
    def pdfs(self) -> np.ndarray:
        return self.graph.pdf[self.arcs]

    def unit_spans(self) -> list[tuple[int, int, int]]:
        """Return each phone or word unit with its first frame and the frame after its last."""
        units = self.graph.unit[self.arcs]
        starts = np.flatnonzero(units >= 0).tolist()
        return list(zip(units[starts].tolist(), starts, [*starts[1:], len(units)]))


def compile_graph(grammar: Grammar, lexicon: Lexicon, topology: Topology) -> Graph:
    """Expand each unit of the grammar's network into its HMM states."""
    network = spell_out(grammar, lexicon, topology)
    words = grammar.words
    labels: dict[str | None, int] = {None: -1, **{word: i for i, word in enumerate(words)}}
    states: dict[tuple[Hashable, tuple[int, ...]], int] = {}
    arcs: list[tuple[int, int, int, bool, int, int]] = []
    scores: list[float] = []
    unexpanded: deque[tuple[Hashable, tuple[int, ...]]] = deque()

    def state_before(node: Hashable, pdfs: tuple[int, ...]) -> int:
        """Return the state from which `pdfs` remain to be emitted before reaching the node."""
        if (node, pdfs) not in states:
            states[node, pdfs] = len(states)
            unexpanded.append((node, pdfs))
        return states[node, pdfs]

    def emit(
        source: int, node: Hashable, pdfs: tuple[int, ...], unit: int, word: int, score: float
    ) -> None:
        arcs.append((source, state_before(node, pdfs), pdfs[0], True, unit, word))
        arcs.append((source, state_before(node, pdfs[1:]), pdfs[0], False, unit, word))
        scores.extend((score, score))

    state_before(START_NODE, ())
    while unexpanded:
        node, pdfs = key = unexpanded.popleft()
        if pdfs:
            emit(states[key], node, pdfs, -1, -1, 0.0)
            continue
        for arc in network.arcs[node]:
            emit(states[key], arc.target, arc.pdfs, arc.unit, labels[arc.word], arc.score)

    final_score = np.full(len(states), -np.inf, np.float32)
    for node, score in network.finals.items():
        if (node, ()) in states:
            final_score[states[node, ()]] = score
    table = np.array(arcs, np.int32).reshape(-1, 6)
    order = np.argsort(table[:, 1], kind="stable")
    source, target, pdf, stays, unit, word = np.ascontiguousarray(table[order].T)
    grammar_score = np.array(scores, np.float32)[order]
    return Graph(words, source, target, pdf, stays > 0, unit, word, grammar_score, final_score)
