"""Leaving corrupted bands out of a multi-band recogniser."""

from dataclasses import dataclass, field

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require
from lhotse_robust.methods.multiband.band_networks import MultiBand
from lhotse_robust.recognition.adaptation import Adaptation, Decoder

MIN_BANDS = 3


@dataclass
class BandSelection(Adaptation):
    """Chooses the bands that a `MultiBandRecognizer` listens to. They count from 1, lowest first.

    Args:
        keep: The bands to use in every cut. A single one is decoded by its own MLP.
        min_snr_db: Without `keep`, each cut uses its bands of at least this estimated SNR, and
            never fewer than its best three.
    """

    keep: list[int] = field(default_factory=list)
    min_snr_db: float = 6.0

    def check(self, decoder: Decoder) -> None:
        count = len(decoder.network.bands) if isinstance(decoder.network, MultiBand) else 0
        require(count, "BandSelection needs a MultiBandRecognizer.")
        require(all(1 <= band <= count for band in self.keep), f"Give bands from 1 to {count}.")

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        network = decoder.network
        assert isinstance(network, MultiBand)
        if self.keep:
            return network.score(features, np.isin(np.arange(len(network.bands)) + 1, self.keep))
        snrs = network.estimated_snrs_db(features)
        return network.score(features, snrs >= min(self.min_snr_db, np.sort(snrs)[-MIN_BANDS:][0]))
