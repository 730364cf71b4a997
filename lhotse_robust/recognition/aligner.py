"""Forced alignment of transcribed cuts with one of our recognisers."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import tee
from typing import Protocol

from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.supervision import AlignmentItem

from lhotse_robust.features.compensated import Compensated, checked_replacement
from lhotse_robust.features.cuts import stream_features
from lhotse_robust.hmm.grammar import transcript
from lhotse_robust.hmm.graph import Graph, Path, compile_graph
from lhotse_robust.hmm.lexicon import Lexicon, Speller
from lhotse_robust.hmm.model import SILENCE, StateMixtures, Topology
from lhotse_robust.hmm.training import Example, align_example
from lhotse_robust.recognition.transcripts import known_words_of


class Trained(Protocol):
    """Any of our recognisers."""

    lexicon: Lexicon
    topology: Topology
    mixtures: StateMixtures

    @property
    def extractor(self) -> Compensated: ...


@dataclass(frozen=True)
class Aligner:
    """The parts of a recogniser that aligning needs. Adaptations get their statistics through it."""

    extractor: Compensated
    lexicon: Lexicon
    topology: Topology
    mixtures: StateMixtures

    @staticmethod
    def of(recognizer: Trained, extractor: FeatureExtractor | None = None) -> "Aligner":
        checked = checked_replacement(recognizer.extractor, extractor)
        return Aligner(checked, recognizer.lexicon, recognizer.topology, recognizer.mixtures)

    def transcribed(
        self, cuts: Iterable[Cut], executor: Executor | None = None
    ) -> Iterator[tuple[Example, Graph]]:
        """Yield each cut's features and words, with the graph of its transcript."""
        spell = Speller(self.lexicon)
        cuts, to_extract = tee(cuts)
        for cut, features in zip(cuts, stream_features(to_extract, self.extractor, executor)):
            words = known_words_of(cut, spell)
            graph = compile_graph(transcript(words), self.lexicon, self.topology)
            yield Example(cut.id, features, words), graph

    def alignments(self, cuts: Iterable[Cut]) -> dict[str, dict[str, list[AlignmentItem]]]:
        """Return each cut's "word" and "phone" alignments, in seconds, by the cut's id."""
        alignments = {}
        for example, graph in self.transcribed(cuts):
            path = align_example(example, graph, self.topology, self.mixtures)
            alignments[example.id] = _alignments(path, self.topology, self.extractor.frame_shift)
        return alignments


def _alignments(path: Path, topology: Topology, shift: float) -> dict[str, list[AlignmentItem]]:
    def item(symbol: str, first: int, last: int) -> AlignmentItem:
        return AlignmentItem(symbol, round(first * shift, 6), round((last - first) * shift, 6))

    phones, words = [], []
    for unit, first, last in path.unit_spans():
        phones.append(item(topology.units[unit], first, last))
        if (label := path.graph.word[path.arcs[first]]) >= 0:
            words.append((path.graph.words[label], first, last))
        elif unit != SILENCE:
            words[-1] = (*words[-1][:2], last)
    return {"word": [item(*span) for span in words], "phone": phones}
