"""The multi-band hybrid recogniser."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate
from lhotse_robust.features.fitting import ModelExtractor, Training, Workers
from lhotse_robust.features.plp import SubBandPlp
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.methods.multiband.band_networks import MultiBand, train_multiband
from lhotse_robust.recognition.hybrid import check_network_sizes, train_aligner
from lhotse_robust.recognition.recognizer import Recognizer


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
        cuts: Training,
        extractor: ModelExtractor,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        grammar: PathLike = "bigram",
        states: int | None = None,
        silence: bool = True,
        context: int = 4,
        hidden: int = 256,
        epochs: int = 4,
        band_dropout: float = 0.3,
        executor: Workers | None = None,
    ) -> "MultiBandRecognizer":
        """As `HybridRecognizer.train`.

        In training the merger misses each band with the probability `band_dropout`, so it learns
        to do without any. The paper's system has none.
        """
        check_network_sizes(context, hidden, epochs)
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
        shared, targets = train_aligner(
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
