"""HMM recognisers whose frames are scored by neural networks."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.plp import SubBandPlp
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.hmm.mlp import Mlp, train_mlp
from lhotse_robust.hmm.multiband import MultiBand, train_multiband
from lhotse_robust.hmm.training import align_example
from lhotse_robust.recognition.recognizer import Recognizer

ALIGNER_GAUSSIANS = 4
NEURAL_LM_WEIGHT = 4.0  # network scores span less than a GMM's


@dataclass(eq=False, kw_only=True, repr=False)
class HybridRecognizer(Recognizer):
    """The HMM/MLP hybrid: posteriors over priors take the place of likelihoods."""

    network: Mlp

    @property
    def _network(self) -> Mlp:
        return self.network

    @classmethod
    def train(  # type: ignore[override]
        cls,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        grammar: PathLike = "bigram",
        states: int | None = None,
        silence: bool = True,
        context: int = 4,
        hidden: int = 512,
        epochs: int = 6,
        executor: Executor | None = None,
    ) -> "HybridRecognizer":
        """As `Recognizer.train`, whose alignments are the targets.

        The MLP sees `context` frames either side, and has one layer of `hidden` units.
        """
        _check_sizes(context, hidden, epochs)
        shared, targets = _aligned(
            cuts,
            extractor,
            lexicon,
            grammar=grammar,
            states=states,
            silence=silence,
            executor=executor,
        )
        return cls(
            network=train_mlp(*targets, context=context, hidden=hidden, epochs=epochs), **shared
        )


@dataclass(eq=False, kw_only=True, repr=False)
class MultiBandRecognizer(Recognizer):
    """A hybrid with an MLP for each band of `SubBandPlp`, and an MLP that merges them.

    Example:
        asr = MultiBandRecognizer.train(cuts, compensate(SubBandPlp(), Deltas()))
        words = asr.decode(noisy_cuts, adaptation=BandSelection())
    """

    network: MultiBand

    @property
    def _network(self) -> MultiBand:
        return self.network

    @classmethod
    def train(  # type: ignore[override]
        cls,
        cuts: Iterable[Cut],
        extractor: FeatureExtractor,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        grammar: PathLike = "bigram",
        states: int | None = None,
        silence: bool = True,
        context: int = 4,
        hidden: int = 256,
        epochs: int = 4,
        band_dropout: float = 0.3,
        executor: Executor | None = None,
    ) -> "MultiBandRecognizer":
        """As `HybridRecognizer.train`.

        In training the merger misses each band with the probability `band_dropout`, so it learns
        to do without any. The paper's system has none.
        """
        _check_sizes(context, hidden, epochs)
        wrapped = compensate(extractor)
        require(
            isinstance(wrapped.base, SubBandPlp),
            "MultiBandRecognizer needs a SubBandPlp front end.",
        )
        require(0 <= band_dropout < 1, "Give a band_dropout from 0 to below 1.")
        config = wrapped.base.config
        by_order = np.arange(wrapped.feature_dim(config.sampling_rate)).reshape(
            -1, config.num_bands, config.num_ceps
        )
        columns = by_order.transpose(1, 0, 2).reshape(config.num_bands, -1)
        shared, targets = _aligned(
            cuts,
            extractor,
            lexicon,
            grammar=grammar,
            states=states,
            silence=silence,
            executor=executor,
        )
        network = train_multiband(
            *targets,
            columns,
            band_dropout=band_dropout,
            context=context,
            hidden=hidden,
            epochs=epochs,
        )
        return cls(network=network, **shared)


def _check_sizes(context: int, hidden: int, epochs: int) -> None:
    require(
        0 <= context <= 50 and 1 <= hidden <= 2**14 and epochs >= 1,
        "Give a context from 0 to 50, from 1 to 16384 hidden units, and 1 or more epochs.",
    )


def _aligned(
    cuts: Iterable[Cut], *arguments: Any, executor: Executor | None, **options: Any
) -> tuple[dict[str, Any], tuple[list[np.ndarray], np.ndarray, int]]:
    """The fields of a GMM recogniser, and its features, each frame's pdf and the number of pdfs."""
    cuts = list(cuts)
    gmm = Recognizer.train(
        cuts, *arguments, gaussians=ALIGNER_GAUSSIANS, executor=executor, **options
    )
    utterances, pdfs = [], []
    for example, graph in gmm._transcribed(cuts, None, executor):
        utterances.append(example.features)
        pdfs.append(align_example(example, graph, gmm.topology, gmm.mixtures).pdfs)
    shared = {field.name: getattr(gmm, field.name) for field in fields(gmm)}
    return {**shared, "lm_weight": NEURAL_LM_WEIGHT}, (
        utterances,
        np.concatenate(pdfs),
        len(gmm.mixtures),
    )
