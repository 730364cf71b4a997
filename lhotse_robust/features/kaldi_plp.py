"""Kaldi's perceptual linear prediction, which has mel filters where Hermansky's has Bark bands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp.lpc import all_pole_cepstra, autocorrelation_matrix, levinson
from lhotse_robust.dsp.mel import Filterbank, floored_log, lifter_weights
from lhotse_robust.errors import require
from lhotse_robust.features.front_end import FrameConfig, FrontEnd
from lhotse_robust.features.mel import mel_filters


@dataclass
class KaldiPlpConfig(FrameConfig):
    """The options of Kaldi's `compute-plp-feats`."""

    num_mel_bins: int = 23
    low_freq: float = 20.0
    high_freq: float = 0.0
    lpc_order: int = 12
    num_ceps: int = 13
    compress_factor: float = 0.33333
    cepstral_lifter: float = 22
    cepstral_scale: float = 1.0
    use_energy: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.band_between(self.low_freq, self.high_freq)
        require(3 <= self.num_mel_bins <= 1024, "Give num_mel_bins from 3 to 1024.")
        require(0 < self.compress_factor <= 1, "Give a compress_factor above 0, and at most 1.")
        require(
            1 <= self.lpc_order <= 100 and 1 <= self.num_ceps <= self.lpc_order + 1,
            f"lpc_order={self.lpc_order} or num_ceps={self.num_ceps} is out of range. Give an order "
            "from 1 to 100, and at most one more cepstrum than that.",
        )


@register_extractor
class KaldiPlp(FrontEnd):
    """What `read_kaldi_conf` makes of a `plp.conf`."""

    name = "robust-kaldi-plp"
    config_type = KaldiPlpConfig

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        config = self.config
        filters, centres_hz = mel_filters(config, config.num_mel_bins)
        squares = centres_hz**2
        loudness = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
        self._filterbank = Filterbank((filters * loudness).astype(np.float32))
        self._to_lags = autocorrelation_matrix(config.num_mel_bins + 2, config.lpc_order)
        lifter = lifter_weights(config.num_ceps, config.cepstral_lifter)
        self._scales = config.cepstral_scale * lifter

    def feature_dim(self, sampling_rate: int) -> int:
        return self.config.num_ceps

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        loudness = self._filterbank(power) ** self.config.compress_factor
        lags = np.pad(loudness, ((0, 0), (1, 1)), "edge") @ self._to_lags
        cepstra = all_pole_cepstra(*levinson(lags), len(self._scales))
        cepstra[:, 0] = np.maximum(cepstra[:, 0], 0)  # Kaldi floors the logarithm itself
        cepstra *= self._scales
        if self.config.use_energy:
            cepstra[:, 0] = floored_log(energies)
        return cepstra.astype(np.float32)
