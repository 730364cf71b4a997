"""The GMM-HMM reference recogniser."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, TypeAlias, TypeVar

from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.supervision import AlignmentItem

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import (
    Compensated,
    checked_replacement,
    compensate,
)
from lhotse_robust.features.cuts import features_of, stream_features
from lhotse_robust.features.extractor import Extractor
from lhotse_robust.features.fitting import ModelExtractor, Role, Training, Workers
from lhotse_robust.features.layout import layout_of
from lhotse_robust.features.streaming import Stream
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm import training
from lhotse_robust.hmm.grammar import Grammar
from lhotse_robust.hmm.graph import Graph, compile_graph
from lhotse_robust.hmm.lexicon import Lexicon, Speller
from lhotse_robust.hmm.model import StateMixtures, Topology
from lhotse_robust.hmm.search import Search, choose_engine
from lhotse_robust.recognition.adaptation import Adaptation, Decoder, FrameScorer
from lhotse_robust.recognition.aligner import Aligner
from lhotse_robust.recognition.decoding import Decoding
from lhotse_robust.recognition.language import make_grammar, make_lexicon, units_of
from lhotse_robust.recognition.transcripts import known_words_of, with_unique_ids, words_of
from lhotse_robust.recognition.tuning import best_weights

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
    def _network(self) -> FrameScorer | None:
        """What scores frames in place of the mixtures, in a hybrid."""
        return None

    def __post_init__(self) -> None:
        require(len(self.mixtures) == len(self.topology.stay), "The model's parts do not match.")

    @classmethod
    def train(
        cls,
        cuts: Training,
        extractor: ModelExtractor,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        grammar: PathLike = "bigram",
        states: int | None = None,
        gaussians: int = 16,
        tied_states: int | None = None,
        silence: bool = True,
        executor: Workers | None = None,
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
        spell = Speller(self.lexicon)
        sentences = [known_words_of(cut, spell) for cut in cuts]
        return replace(self, grammar=make_grammar(grammar, self.lexicon, sentences))

    def tune(self: RecognizerT, cuts: Iterable[Cut]) -> RecognizerT:
        """A copy with the `lm_weight` and `word_penalty` changed, if these held-out cuts clearly gain."""
        cuts = list(cuts)
        require(cuts, "There are no cuts to tune on. Pass speakers held out of training.")
        scorer = self._network or self.mixtures
        scores = [scorer.score(features_of(cut, self.extractor)) for cut in cuts]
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
        return self._decoding(extractor, adaptation, engine).words(cuts, executor)

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        """Return each cut's text by its id. This makes a recogniser a `Transcriber`."""
        return Configured(self).transcribe(cuts)

    def nbest(
        self,
        cuts: Iterable[Cut],
        count: int = 10,
        extractor: FeatureExtractor | None = None,
        adaptation: Adaptation | None = None,
    ) -> dict[str, list[tuple[list[str], float]]]:
        """Each cut's best distinct word sequences with their log scores, best first. Needs k2."""
        require(count >= 1, "Give a count of 1 or more.")
        return self._decoding(extractor, adaptation, "k2").nbest(cuts, count)

    def lattices(
        self,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor | None = None,
        adaptation: Adaptation | None = None,
    ) -> dict[str, Any]:
        """Each cut's `k2.Fsa` lattice, or None if it is too short. Needs k2.

        Labels are pdfs counted from 1, `aux_labels` are words, and scores are scaled by 0.1.
        """
        return self._decoding(extractor, adaptation, "k2").lattices(cuts)

    def align(
        self, cuts: Iterable[Cut], extractor: FeatureExtractor | None = None
    ) -> dict[str, dict[str, list[AlignmentItem]]]:
        """Each cut's forced "word" and "phone" alignments, in seconds from the cut's start."""
        return Aligner.of(self, extractor).alignments(with_unique_ids(cuts))

    @cached_property
    def _graph(self) -> Graph:
        return compile_graph(self.grammar, self.lexicon, self.topology)

    def _search(self, engine: str) -> Search:
        weighted = self._graph.weighted(self.topology.stay, self.lm_weight, self.word_penalty)
        return Search(weighted, choose_engine(engine))

    def _decoding(
        self,
        extractor: FeatureExtractor | Stream | None,
        adaptation: Adaptation | None,
        engine: str,
    ) -> Decoding:
        search, stream = self._search(engine), extractor if isinstance(extractor, Stream) else None
        checked = checked_replacement(self.extractor, stream.extractor if stream else extractor)
        decoder = Decoder(self.topology, self.mixtures, search, layout_of(checked), self._network)
        return Decoding(stream or checked, adaptation, decoder)


Trained: TypeAlias = Annotated[Recognizer, Role.RECOGNIZER]
"""By this annotation, an adaptation's `fit` asks for the recogniser. See `features.fitting`."""


@dataclass(frozen=True)
class Configured:
    """A `Transcriber` made of a recogniser and the arguments of its `decode`."""

    recognizer: Recognizer
    extractor: FeatureExtractor | Stream | None = None
    adaptation: Adaptation | None = None
    engine: str = "auto"

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        words = self.recognizer.decode(cuts, self.extractor, self.adaptation, self.engine)
        return {cut_id: " ".join(heard) for cut_id, heard in words.items()}
