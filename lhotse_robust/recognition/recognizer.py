"""The GMM-HMM reference recogniser."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import tee
from typing import Any, TypeVar

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.supervision import AlignmentItem

from lhotse_robust.adaptation.adaptation import Adaptation, Decoder
from lhotse_robust.compensation.layout import FeatureLayout
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import (
    Compensated,
    check_front_end,
    compensate,
    signature_of,
)
from lhotse_robust.features.cuts import features_of, naming, stream_features
from lhotse_robust.features.extractor import Extractor
from lhotse_robust.features.space import layout_of
from lhotse_robust.features.streaming import Stream
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm import training
from lhotse_robust.hmm.grammar import Grammar, transcript
from lhotse_robust.hmm.graph import Graph, Path, compile_graph
from lhotse_robust.hmm.lexicon import Lexicon, Speller
from lhotse_robust.hmm.mlp import Mlp
from lhotse_robust.hmm.model import SILENCE, StateMixtures, Topology
from lhotse_robust.hmm.multiband import MultiBand
from lhotse_robust.hmm.search import Search, choose_engine
from lhotse_robust.hmm.tuning import best_weights
from lhotse_robust.parallel import BATCH_CUTS, batched, ordered_map
from lhotse_robust.recognition.language import make_grammar, make_lexicon, units_of
from lhotse_robust.recognition.transcripts import known_words_of, with_unique_ids, words_of

RecognizerT = TypeVar("RecognizerT", bound="Recognizer")

PHONE_STATES, WORD_STATES, SILENCE_STATES = 3, 8, 3


@dataclass(eq=False, kw_only=True, repr=False)
class Recognizer(Stored):
    """A small recogniser with which to measure a channel's harm and a method's gain.

    Example:
        asr = Recognizer.train(cuts, compensate(Mfcc(), Deltas()), lexicon="an4.dic")
        words = asr.decode(test_cuts)
    """

    extractor_config: dict[str, Any]
    lexicon: Lexicon
    grammar: Grammar
    topology: Topology
    mixtures: StateMixtures
    lm_weight: float = 12.0
    word_penalty: float = 0.0

    @property
    def _network(self) -> Mlp | MultiBand | None:
        """What scores frames in place of the mixtures, in a hybrid."""
        return None

    def __post_init__(self) -> None:
        require(len(self.mixtures) == len(self.topology.stay), "The model's parts do not match.")

    @classmethod
    def train(
        cls,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        grammar: PathLike = "bigram",
        states: int | None = None,
        gaussians: int = 16,
        tied_states: int | None = None,
        silence: bool = True,
        executor: Executor | None = None,
    ) -> "Recognizer":
        """Train from a flat start. The features of all cuts are held in memory.

        Args:
            cuts: One transcribed utterance each.
            extractor: The features to train on, usually with `Deltas`.
            lexicon: A file or mapping of pronunciations for phone models; None for whole words.
            grammar: "bigram", "unigram" or "word-pair", from the transcripts; "loop";
                "isolated"; or the path of an ARPA model.
            states: In each unit. By default 3 in a phone and 8 in a word.
            gaussians: In each state, at most: a state with few frames gets fewer.
            tied_states: For cross-word triphones: how many states the decision trees may keep.
            silence: Whether to model optional silence around words.
            executor: Spreads feature extraction over processes or machines.
        """
        cuts, wrapped = list(cuts), compensate(extractor)
        if states is None:
            states = WORD_STATES if lexicon is None else PHONE_STATES
        require(cuts, "There are no cuts to train on. Check the manifest.")
        require(states >= 1 and gaussians >= 1, "Give states and gaussians of 1 or more.")
        entries, sentences = make_lexicon(lexicon, cuts)
        word_grammar = make_grammar(grammar, entries, sentences)
        topology = Topology.context_free(
            units_of(entries), states=states, silence_states=SILENCE_STATES if silence else 0
        )
        features = stream_features(cuts, wrapped, executor)
        examples = list(map(training.Example, (cut.id for cut in cuts), features, sentences))
        topology, mixtures = training.train_model(
            examples, entries, topology, gaussians, tied_states
        )
        return Recognizer(
            extractor_config=wrapped.to_dict(),
            lexicon=entries,
            grammar=word_grammar,
            topology=topology,
            mixtures=mixtures,
        )

    @cached_property
    def extractor(self) -> Compensated:
        """The extractor it was trained with."""
        return compensate(Extractor.from_dict(self.extractor_config))

    def with_grammar(self: RecognizerT, grammar: PathLike, cuts: Iterable[Cut] = ()) -> RecognizerT:
        """A copy with another grammar, named as in `train`. Estimated ones need the `cuts`."""
        sentences = [known_words_of(cut, self._spell) for cut in cuts]
        return replace(self, grammar=make_grammar(grammar, self.lexicon, sentences))

    def tune(self: RecognizerT, cuts: Iterable[Cut]) -> RecognizerT:
        """A copy with the `lm_weight` and `word_penalty` changed, if these held-out cuts clearly gain."""
        cuts = list(cuts)
        require(cuts, "There are no cuts to tune on. Pass speakers held out of training.")
        scores = [self._score(features_of(cut, self.extractor)) for cut in cuts]
        lm_weight, word_penalty = best_weights(
            self._graph,
            self.topology.stay,
            scores,
            [words_of(cut) for cut in cuts],
            (self.lm_weight, self.word_penalty),
        )
        return replace(self, lm_weight=lm_weight, word_penalty=word_penalty)

    def decode(
        self,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor | Stream | None = None,
        adaptation: Adaptation | None = None,
        engine: str = "auto",
        *,
        executor: Executor | None = None,
    ) -> dict[str, list[str]]:
        """The words of each cut, by id. A cut too short for any path gets none, and a warning.

        Args:
            cuts: One utterance each.
            extractor: Replaces the training extractor, for example to add a compensating step. A
                `Stream` that carries its state hears the cuts in their order.
            adaptation: A model-side method.
            engine: "k2", "builtin", or "auto" for k2 wherever it imports.
            executor: Spreads the batches over processes or machines.
        """
        require(
            not (executor and isinstance(extractor, Stream)),
            "A Stream hears cuts one after another. Decode without an executor.",
        )
        search = self._search(engine)
        work = partial(_decode_batch, self._scorer(extractor, adaptation, search), search)
        batches = ordered_map(work, batched(with_unique_ids(cuts), BATCH_CUTS), executor)
        words = {}
        for cut_id, found in (item for batch in batches for item in batch):
            if found is None:
                warnings.warn(f"Cut {cut_id} is too short to hold any word.", stacklevel=2)
            words[cut_id] = found or []
        return words

    def nbest(
        self,
        cuts: Iterable[Cut],
        count: int = 10,
        extractor: FeatureExtractor | None = None,
        adaptation: Adaptation | None = None,
    ) -> dict[str, list[tuple[list[str], float]]]:
        """Each cut's best distinct word sequences with their log scores, best first. Needs k2."""
        require(count >= 1, "Give a count of 1 or more.")
        search = self._search("k2")
        score = self._scorer(extractor, adaptation, search)
        return {
            cut.id: [(path.words, path.score) for path in paths]
            for batch in batched(with_unique_ids(cuts), BATCH_CUTS)
            for cut, paths in zip(batch, search.k2.nbest(list(map(score, batch)), count))
        }

    def lattices(
        self,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor | None = None,
        adaptation: Adaptation | None = None,
    ) -> dict[str, Any]:
        """Each cut's `k2.Fsa` lattice, or None if it is too short. Needs k2.

        Labels are pdfs counted from 1, `aux_labels` are words, and scores are scaled by 0.1.
        """
        search = self._search("k2")
        score = self._scorer(extractor, adaptation, search)
        return {
            cut.id: lattice
            for batch in batched(with_unique_ids(cuts), BATCH_CUTS)
            for cut, lattice in zip(batch, search.k2.lattices(list(map(score, batch))))
        }

    def align(
        self, cuts: Iterable[Cut], extractor: FeatureExtractor | None = None
    ) -> dict[str, dict[str, list[AlignmentItem]]]:
        """Each cut's forced "word" and "phone" alignments, in seconds from the cut's start."""
        return {
            example.id: _alignments(
                training.align_example(example, graph, self.topology, self.mixtures),
                self.topology,
                self.extractor.frame_shift,
            )
            for example, graph in self._transcribed(with_unique_ids(cuts), extractor, None)
        }

    def _transcribed(
        self, cuts: Iterable[Cut], extractor: FeatureExtractor | None, executor: Executor | None
    ) -> Iterator[tuple[training.Example, Graph]]:
        """Each cut's features and words, and the graph of its transcript."""
        cuts, to_extract = tee(cuts)
        for cut, features in zip(cuts, self._features(to_extract, extractor, executor)):
            words = known_words_of(cut, self._spell)
            example = training.Example(cut.id, features, words)
            yield example, compile_graph(transcript(words), self.lexicon, self.topology)

    def _features(
        self, cuts: Iterable[Cut], extractor: FeatureExtractor | None, executor: Executor | None
    ) -> Iterator[np.ndarray]:
        return stream_features(cuts, self._checked(extractor), executor)

    def _layout(self, extractor: FeatureExtractor | None) -> FeatureLayout:
        return layout_of(extractor or self.extractor)

    @cached_property
    def _spell(self) -> Speller:
        return Speller(self.lexicon)

    @cached_property
    def _graph(self) -> Graph:
        return compile_graph(self.grammar, self.lexicon, self.topology)

    def _search(self, engine: str) -> Search:
        weighted = self._graph.weighted(self.topology.stay, self.lm_weight, self.word_penalty)
        return Search(weighted, choose_engine(engine))

    def _score(self, features: np.ndarray) -> np.ndarray:
        return (self._network or self.mixtures).score(features)

    def _checked(self, extractor: FeatureExtractor | None) -> Compensated:
        if extractor is None:
            return self.extractor
        wrapped, rate = compensate(extractor), self.extractor.sampling_rate
        check_front_end(signature_of(self.extractor), signature_of(wrapped), "Recognizer")
        require(
            wrapped.feature_dim(rate) == self.extractor.feature_dim(rate),
            f"This Recognizer was trained on {self.extractor.feature_dim(rate)} dimensions and the "
            f"extractor gives {wrapped.feature_dim(rate)}. Give it the same Deltas as in training.",
        )
        return wrapped

    def _scorer(
        self,
        extractor: FeatureExtractor | Stream | None,
        adaptation: Adaptation | None,
        search: Search,
    ) -> Callable[[Cut], np.ndarray]:
        stream = extractor if isinstance(extractor, Stream) else None
        wrapped = self._checked(stream.extractor if stream else extractor)
        decoder = Decoder(
            self.topology,
            self.mixtures,
            search,
            self._layout(wrapped),
            self._network,
        )
        if adaptation is not None:
            require(
                isinstance(adaptation, Adaptation),
                f"{type(adaptation).__name__} is no adaptation. Pass a step through `extractor`.",
            )
            adaptation.check(decoder)
        return partial(self._score_cut, stream or wrapped, adaptation, decoder)

    def _score_cut(
        self,
        extractor: Compensated | Stream,
        adaptation: Adaptation | None,
        decoder: Decoder,
        cut: Cut,
    ) -> np.ndarray:
        features = features_of(cut, extractor)
        if adaptation is None or not len(features):
            return self._score(features)
        with naming(cut):
            return adaptation.scores(cut, features, decoder)


def _decode_batch(
    score: Callable[[Cut], np.ndarray], search: Search, cuts: list[Cut]
) -> list[tuple[str, list[str] | None]]:
    scores = [score(cut) for cut in cuts]
    with naming(max(cuts, key=lambda cut: cut.duration)):
        paths = search.best_paths(scores)
    return [(cut.id, path.words if path else None) for cut, path in zip(cuts, paths)]


def _alignments(path: Path, topology: Topology, shift: float) -> dict[str, list[AlignmentItem]]:
    phones, words = [], []
    for unit, first, last in path.unit_spans():
        phones.append((topology.units[unit], first, last))
        if (label := path.graph.word[path.arcs[first]]) >= 0:
            words.append((path.graph.words[label], first, last))
        elif unit != SILENCE:
            words[-1] = (*words[-1][:2], last)
    return {
        kind: [
            AlignmentItem(name, round(a * shift, 6), round((b - a) * shift, 6))
            for name, a, b in spans
        ]
        for kind, spans in (("word", words), ("phone", phones))
    }
