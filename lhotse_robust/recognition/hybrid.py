"""HMM recognisers whose frames are scored by neural networks."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.cuts.endless import finite
from lhotse_robust.errors import require
from lhotse_robust.features.fitting import ModelExtractor, Training, Workers
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.hmm.mlp import Mlp, train_mlp
from lhotse_robust.hmm.training import align_example
from lhotse_robust.recognition.aligner import Aligner
from lhotse_robust.recognition.recognizer import Recognizer

ALIGNER_GAUSSIANS = 4
NEURAL_LM_WEIGHT = 4.0  # network scores span less than a GMM's


@dataclass(eq=False, kw_only=True, repr=False)
class HybridRecognizer(Recognizer):
    """An HMM recogniser whose frames are scored by a multi-layer perceptron (MLP).

    The MLP maps features shaped (frames, dims) to state posteriors. Divided by the state priors,
    these replace the likelihoods of a Gaussian mixture model (GMM). Make one with `train`, which
    describes the arguments, and use it like a `Recognizer`. Adaptations of Gaussians do not apply.

    Example:
        >>> extractor = lr.compensate(lr.Mfcc(), lr.Deltas())
        >>> hybrid = lr.HybridRecognizer.train(cuts, extractor, lexicon, hidden=32, epochs=3)
        >>> hybrid.decode(test_cuts)["test0"]
        ['us', 'ifa']
    """

    network: Mlp

    @property
    def _network(self) -> Mlp:
        return self.network

    @classmethod
    def train(  # type: ignore[override]
        cls,
        cuts: Training,
        extractor: ModelExtractor,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        grammar: PathLike = "bigram",
        states: int | None = None,
        silence: bool = True,
        context: int = 4,
        hidden: int = 512,
        epochs: int = 6,
        seed: int = 0,
        executor: Workers | None = None,
    ) -> "HybridRecognizer":
        """Train a GMM recogniser, and then an MLP that predicts its alignments.

        Arguments that are not listed here are as in `Recognizer.train`.

        Args:
            context: How many frames on each side of the current one the MLP sees.
            hidden: The number of units in its one hidden layer.
            epochs: The number of passes over the training frames.
            seed: Of the first weights and of the order of the frames.
        """
        check_network_settings(context, hidden, epochs, seed)
        shared, targets = train_aligner(
            cuts,
            extractor,
            lexicon,
            grammar=grammar,
            states=states,
            silence=silence,
            executor=executor,
        )
        network = train_mlp(*targets, context=context, hidden=hidden, epochs=epochs, seed=seed)
        return cls(network=network, **shared)


def check_network_settings(context: int, hidden: int, epochs: int, seed: int) -> None:
    require(
        0 <= context <= 50 and 1 <= hidden <= 2**14 and epochs >= 1,
        "Give a context from 0 to 50, from 1 to 16384 hidden units, and 1 or more epochs.",
    )
    require(seed >= 0, "Give a seed of 0 or more.")


def train_aligner(
    cuts: Iterable[Cut], *arguments: Any, executor: Executor | None, **options: Any
) -> tuple[dict[str, Any], tuple[list[np.ndarray], np.ndarray, int]]:
    """Train a GMM recogniser, and align the cuts with it to get targets for a network.

    Return the fields that the hybrid shares with it, and a tuple of each cut's features, the pdf
    (emission density) of every frame, and the number of pdfs.
    """
    cuts = list(finite(cuts))
    gmm = Recognizer.train(
        cuts, *arguments, gaussians=ALIGNER_GAUSSIANS, executor=executor, **options
    )
    utterances, pdfs = [], []
    for example, graph in Aligner.of(gmm).transcribed(cuts, executor):
        utterances.append(example.features)
        pdfs.append(align_example(example, graph, gmm.topology, gmm.mixtures).pdfs)
    shared = {field.name: getattr(gmm, field.name) for field in fields(gmm)}
    targets = utterances, np.concatenate(pdfs), len(gmm.mixtures)
    return {**shared, "lm_weight": NEURAL_LM_WEIGHT}, targets
