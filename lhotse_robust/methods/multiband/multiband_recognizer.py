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
from lhotse_robust.recognition.hybrid import check_network_settings, train_aligner
from lhotse_robust.recognition.recognizer import Recognizer


@dataclass(eq=False, kw_only=True, repr=False)
class MultiBandRecognizer(Recognizer):
    """A hybrid recogniser that scores frequency bands separately, to resist narrowband noise.

    One multi-layer perceptron (MLP) scores each band of the `SubBandPlp` features, and another
    merges their scores into one array shaped (frames, HMM states). Make one with `train`, which
    describes the arguments, and use it like a `Recognizer`. `BandSelection` leaves noisy bands out.

    Example:
        >>> extractor = lr.compensate(lr.SubBandPlp(lr.SubBandPlpConfig(num_bands=3)), lr.Deltas())
        >>> multi = lr.MultiBandRecognizer.train(cuts, extractor, lexicon, hidden=32)
        >>> multi.decode(test_cuts)["test0"]
        ['us', 'ifa']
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
        seed: int = 0,
        executor: Workers | None = None,
    ) -> "MultiBandRecognizer":
        """Train a network for each band, and then the network that merges them.

        Arguments that are not listed here are as in `HybridRecognizer.train`.

        Args:
            extractor: A `SubBandPlp` front end, usually with `Deltas`.
            band_dropout: The probability that a band is hidden from the merging network in a
                training frame, so that it learns to cope with missing bands. The paper on
                multi-band recognition uses no dropout.
        """
        check_network_settings(context, hidden, epochs, seed)
        wrapped = compensate(extractor)
        require(
            isinstance(wrapped.base, SubBandPlp),
            "MultiBandRecognizer needs a SubBandPlp front end. "
            "Pass an extractor such as compensate(SubBandPlp(), Deltas()).",
        )
        require(0 <= band_dropout < 1, "Give a band_dropout from 0 to below 1.")
        config = wrapped.base.config
        dims = np.arange(wrapped.feature_dim(config.sampling_rate))
        by_order = dims.reshape(-1, config.num_bands, config.num_ceps)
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
            seed=seed,
        )
        return cls(network=network, **shared)
