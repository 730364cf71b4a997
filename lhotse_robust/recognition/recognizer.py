"""The GMM-HMM reference recogniser."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Annotated, Any, TypeAlias, TypeVar

from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.supervision import AlignmentItem

from lhotse_robust.cuts.endless import finite
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import Compensated, checked_replacement, compensate
from lhotse_robust.features.cuts import features_of, stream_features
from lhotse_robust.features.extractor import Extractor
from lhotse_robust.features.fitting import ModelExtractor, Role, Training, Workers
from lhotse_robust.features.layout import layout_of
from lhotse_robust.features.streaming import Stream
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.storage import Stored
from lhotse_robust.hmm.grammar import Grammar
from lhotse_robust.hmm.graph import Graph, compile_graph
from lhotse_robust.hmm.k2_search import K2Search
from lhotse_robust.hmm.lexicon import Lexicon, Speller
from lhotse_robust.hmm.model import StateMixtures, Topology
from lhotse_robust.hmm.search import Search, choose_engine
from lhotse_robust.hmm.training import Example, train_model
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
    """A small GMM-HMM recogniser, for measuring what a channel costs and what a method regains.

    Make one with `train`, which describes the arguments. It takes cuts, computes their features,
    shaped (frames, dims), with its extractor, and returns a list of words for each cut id. `save`
    and `load` keep it in one file.

    Attributes:
        lm_weight: The weight of the grammar's log probabilities against the acoustic scores.
        word_penalty: The log score subtracted for each word. Larger values give fewer words.

    Example:
        >>> extractor = lr.compensate(lr.Mfcc(), lr.Deltas())
        >>> asr = lr.Recognizer.train(cuts, extractor, lexicon, gaussians=1)
        >>> asr.decode(test_cuts)["test0"]
        ['us', 'ifa']
        >>> test_cuts["test0"].supervisions[0].text
        'us ifa'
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
        """The network that scores frames in a hybrid, or None if the mixtures do."""
        return None

    def __post_init__(self) -> None:
        require(
            len(self.mixtures) == len(self.topology.stay),
            "The model's parts do not match: it needs one mixture for each state. Train it again.",
        )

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
        """Train a recogniser from a flat start. The features of all cuts are held in memory.

        Args:
            cuts: The training cuts, each with one transcribed utterance.
            extractor: The features to train on, usually with `Deltas`.
            lexicon: The pronunciations, as a file or a mapping from words to phones. Without one,
                each word gets a model of its own.
            grammar: "bigram", "unigram" or "word-pair", which are estimated from the transcripts;
                "loop" for any words; "isolated" for one word; or the path of an ARPA model.
            states: The number of HMM states in each model. By default a phone has 3 and a word 8.
            gaussians: The greatest number of Gaussians in a state. One with few frames gets fewer.
            tied_states: If given, train cross-word triphones with up to this many tied states.
            silence: Whether to model optional silence around words.
            executor: Spreads feature extraction over processes or machines.
        """
        cuts, wrapped = list(finite(cuts)), compensate(extractor)
        if states is None:
            states = WORD_STATES if lexicon is None else PHONE_STATES
        require(cuts, "There are no cuts to train on. Check the manifest.")
        require(
            states >= 1 and gaussians >= 1,
            f"states={states} and gaussians={gaussians} must both be 1 or more.",
        )
        entries, sentences = make_lexicon(lexicon, cuts)
        word_grammar = make_grammar(grammar, entries, sentences)
        topology = Topology.context_free(
            units_of(entries), states=states, silence_states=SILENCE_STATES if silence else 0
        )
        features = stream_features(cuts, wrapped, executor)
        examples = list(map(Example, (cut.id for cut in cuts), features, sentences))
        topology, mixtures = train_model(examples, entries, topology, gaussians, tied_states)
        return Recognizer(
            extractor_config=wrapped.to_dict(),
            lexicon=entries,
            grammar=word_grammar,
            topology=topology,
            mixtures=mixtures,
        )

    @cached_property
    def extractor(self) -> Compensated:
        """The extractor that the recogniser was trained with."""
        return compensate(Extractor.from_dict(self.extractor_config))

    def with_grammar(self: RecognizerT, grammar: PathLike, cuts: Iterable[Cut] = ()) -> RecognizerT:
        """Return a copy with another grammar, which is named as in `train`.

        "bigram", "unigram" and "word-pair" are estimated from the transcripts of `cuts`.
        """
        spell = Speller(self.lexicon)
        sentences = [known_words_of(cut, spell) for cut in cuts]
        return replace(self, grammar=make_grammar(grammar, self.lexicon, sentences))

    def tune(self: RecognizerT, cuts: Iterable[Cut]) -> RecognizerT:
        """Return a copy with `lm_weight` and `word_penalty` tuned on held-out, transcribed cuts.

        The weights change only if that clearly lowers the number of errors.
        """
        cuts = list(finite(cuts))
        require(cuts, "There are no cuts to tune on. Pass speakers held out of training.")
        scorer = self._network or self.mixtures
        scores = [scorer.score(features_of(cut, self.extractor)) for cut in cuts]
        references, current = [words_of(cut) for cut in cuts], (self.lm_weight, self.word_penalty)
        weight, penalty = best_weights(self._graph, self.topology.stay, scores, references, current)
        return replace(self, lm_weight=weight, word_penalty=penalty)

    def decode(
        self,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor | Stream | None = None,
        adaptation: Adaptation | None = None,
        engine: str = "auto",
        *,
        executor: Executor | None = None,
    ) -> dict[str, list[str]]:
        """Return the recognised words of each cut, by the cut's id.

        A cut that is too short for any path through the grammar gets no words, and a warning.

        Args:
            cuts: The cuts to recognise, each with one utterance.
            extractor: Replaces the training extractor, for example to add a compensating step. A
                `Stream` that carries its state is given the cuts in their order.
            adaptation: A method that changes how frames are scored, such as `JacAdaptation()`.
            engine: The search to use: "k2", "builtin", or "auto" for k2 if it can be imported.
            executor: Spreads the batches over processes or machines.
        """
        return self._decoding(extractor, adaptation, engine).words(cuts, executor)

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        """Return each cut's text by its id."""
        return Configured(self).transcribe(cuts)

    def nbest(
        self,
        cuts: Iterable[Cut],
        count: int = 10,
        extractor: FeatureExtractor | None = None,
        adaptation: Adaptation | None = None,
    ) -> dict[str, list[tuple[list[str], float]]]:
        """Return up to `count` distinct word sequences for each cut id. This needs k2.

        Each entry is a pair of the words and their log score, and the best comes first.
        """
        require(count >= 1, "Give a count of 1 or more.")
        decoding = self._decoding(extractor, adaptation, "k2")
        found = decoding.with_k2(partial(K2Search.nbest, count=count), cuts)
        return {cut_id: [(p.words, p.score) for p in paths] for cut_id, paths in found.items()}

    def lattices(
        self,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor | None = None,
        adaptation: Adaptation | None = None,
    ) -> dict[str, Any]:
        """Return a `k2.Fsa` lattice for each cut id, or None for too short a cut. This needs k2.

        Labels are pdfs (the states' emission densities) counted from 1, `aux_labels` are words, and
        scores are scaled by 0.1.
        """
        return self._decoding(extractor, adaptation, "k2").with_k2(K2Search.lattices, cuts)

    def align(
        self, cuts: Iterable[Cut], extractor: FeatureExtractor | None = None
    ) -> dict[str, dict[str, list[AlignmentItem]]]:
        """Force-align each cut with its transcript, and return the alignments by cut id.

        Each cut has a "word" and a "phone" alignment, in seconds from the start of the cut.
        """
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
    """A recogniser with the arguments of its `decode`."""

    recognizer: Recognizer
    extractor: FeatureExtractor | Stream | None = None
    adaptation: Adaptation | None = None
    engine: str = "auto"

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        hypotheses = self.recognizer.decode(cuts, self.extractor, self.adaptation, self.engine)
        return {cut_id: " ".join(words) for cut_id, words in hypotheses.items()}

    def log_likelihoods(self, cuts: Iterable[Cut]) -> list[float]:
        decoding = self.recognizer._decoding(self.extractor, self.adaptation, "builtin")
        return decoding.log_likelihoods(cuts)
