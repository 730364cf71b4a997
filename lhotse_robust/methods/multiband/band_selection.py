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
    """An adaptation that makes a `MultiBandRecognizer` ignore its noisy frequency bands.

    Pass it to `decode`. Bands are numbered from 1, lowest first.

    Args:
        keep: The bands to use in every cut. A single band is decoded by its own network, without
            the merging network. By default the bands are chosen for each cut by `min_snr_db`.
        min_snr_db: The estimated signal-to-noise ratio, in decibels, that a band needs to be used.
            A cut's best three bands are always used.

    Example:
        >>> extractor = lr.compensate(lr.SubBandPlp(lr.SubBandPlpConfig(num_bands=4)), lr.Deltas())
        >>> multi = lr.MultiBandRecognizer.train(cuts, extractor, lexicon, hidden=32)
        >>> multi.decode(test_cuts, adaptation=lr.BandSelection(keep=[1, 2, 3]))["test0"]
        ['us', 'ifa']
    """

    keep: list[int] = field(default_factory=list)
    min_snr_db: float = 6.0

    def check(self, decoder: Decoder) -> None:
        count = len(decoder.network.bands) if isinstance(decoder.network, MultiBand) else 0
        require(count, "BandSelection needs a MultiBandRecognizer. Train one, or leave it out.")
        require(
            all(1 <= band <= count for band in self.keep),
            f"keep={self.keep} names a band that the recogniser lacks. Give bands from 1 to {count}.",
        )

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        network = decoder.network
        assert isinstance(network, MultiBand)
        if self.keep:
            return network.score(features, np.isin(np.arange(len(network.bands)) + 1, self.keep))
        snrs = network.estimated_snrs_db(features)
        return network.score(features, snrs >= min(self.min_snr_db, np.sort(snrs)[-MIN_BANDS:][0]))
