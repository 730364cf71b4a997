"""Grammars spelled out as networks of units, without epsilon arcs."""

from collections import defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from lhotse_robust.errors import RobustError
from lhotse_robust.hmm.grammar import Grammar
from lhotse_robust.hmm.lexicon import Lexicon
from lhotse_robust.hmm.model import SILENCE, Topology

MAX_UNIT_ARCS = 1_000_000
START_NODE = "start"


class UnitArc(NamedTuple):
    target: Hashable
    unit: int
    pdfs: tuple[int, ...]
    word: str | None = None  # on a word's first unit
    score: float = 0.0


@dataclass
class Network:
    arcs: dict[Hashable, list[UnitArc]] = field(default_factory=lambda: defaultdict(list))
    finals: dict[Hashable, float] = field(default_factory=dict)
    size: int = 0

    def add(self, source: Hashable, arc: UnitArc) -> None:
        self.size += 1
        if self.size > MAX_UNIT_ARCS:
            raise RobustError(
                f"The decoding graph exceeds the limit of {MAX_UNIT_ARCS:,} phone arcs. "
                "Use a smaller lexicon or a pruned language model."
            )
        self.arcs[source].append(arc)


def spell_out(grammar: Grammar, lexicon: Lexicon, topology: Topology) -> Network:
    """Replace the grammar's words by their pronunciations, with optional silence around each.

    Backing off needs no epsilon arc: a word's last unit leads to its grammar state, and also to
    every state that this state backs off to.
    """
    network = Network()
    chains = [topology.chain(unit) for unit in range(len(topology.units))]

    def add_units(
        source: Hashable, units: tuple[int, ...], state: int, word: str | None, score: float
    ) -> None:
        unit, rest = units[0], units[1:]
        if not rest:
            for target, backoff in grammar.backed_off(state):
                network.add(source, UnitArc(target, unit, chains[unit], word, score + backoff))
            return
        network.add(source, UnitArc((state, rest), unit, chains[unit], word, score))
        if (state, rest) not in network.arcs:  # words that end alike share their ending
            add_units((state, rest), rest, state, None, 0.0)

    for (source, target, phones), (word, score) in _best_homophones(grammar, lexicon).items():
        add_units(source, tuple(topology.unit_ids[p] for p in phones), target, word, score)
    network.finals.update(grammar.finals.items())
    for state, backoff in grammar.backed_off(0):
        for arc in network.arcs[state]:
            network.add(START_NODE, arc._replace(score=arc.score + backoff))
        if state in grammar.finals:
            network.finals.setdefault(START_NODE, grammar.finals[state] + backoff)
    if topology.has_silence:
        for node in dict.fromkeys([*network.arcs, *network.finals]):
            if not isinstance(node, tuple):
                network.add(node, UnitArc(node, SILENCE, chains[SILENCE]))
    return _in_context(network, topology) if topology.has_context else network


def _in_context(plain: Network, topology: Topology) -> Network:
    """Make the network context-dependent, by splitting each node by the units on either side."""
    network = Network()
    onward: dict[Hashable, dict[int, list[UnitArc]]] = defaultdict(lambda: defaultdict(list))
    for node, arcs in plain.arcs.items():
        for arc in arcs:
            onward[node][arc.unit].append(arc)
    for node in plain.finals:
        onward[node].setdefault(SILENCE, [])  # the end of the utterance sounds like silence

    pending: list[tuple[Hashable, Hashable, int, int | None]]
    pending = [(START_NODE, START_NODE, SILENCE, None)]
    reached: set[Hashable] = set()
    while pending:
        source, node, left, promised = pending.pop()
        if node in plain.finals and promised in (SILENCE, None):
            network.finals[source] = plain.finals[node]
        for arc in plain.arcs[node] if promised is None else onward[node][promised]:
            for right in onward[arc.target]:
                # Silence has no context, so what came before it need not be remembered.
                target = arc.target, arc.unit if right != SILENCE else SILENCE, right
                pdfs = topology.chain(arc.unit, left, right)
                network.add(source, arc._replace(target=target, pdfs=pdfs))
                if target not in reached:
                    reached.add(target)
                    pending.append((target, *target))
    return network


def _best_homophones(
    grammar: Grammar, lexicon: Lexicon
) -> dict[tuple[int, int, tuple[str, ...]], tuple[str, float]]:
    """Keep one word of each set of homophones between two states: the likeliest, or the first.

    The others could at best tie with it, and each engine would break the tie in its own way.
    """
    rank = {word: index for index, word in enumerate(lexicon)}
    best: dict[tuple[int, int, tuple[str, ...]], tuple[str, float]] = {}
    for source, target, word, score in sorted(grammar.arcs, key=lambda a: (-a[3], rank[a[2]])):
        for phones in lexicon[word]:
            best.setdefault((source, target, tuple(phones)), (word, score))
    return best
