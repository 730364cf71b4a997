"""MFCCs of the all-pole envelope."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp.framing import squared_magnitude
from lhotse_robust.dsp.lpc import autocorrelation_matrix, fourier_matrix, levinson
from lhotse_robust.errors import require
from lhotse_robust.features.mel import Mfcc, MfccConfig


@dataclass
class LpMfccConfig(MfccConfig):
    """Settings of `LpMfcc`. It takes all the settings of `MfccConfig` as well as `order`.

    Args:
        order: The order of the linear predictor. By default it is the sampling rate in kilohertz
            plus 2, which is 10 at 8 kHz.

    Example:
        >>> lr.LpMfcc(lr.LpMfccConfig(order=14, num_ceps=10)).extract(samples, 16000).shape
        (100, 10)
    """

    order: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(self.order is None or 1 <= self.order <= 100, "Give an order from 1 to 100.")


@register_extractor
class LpMfcc(Mfcc):
    """A Lhotse extractor of MFCCs computed from a linear-prediction (LP) spectral envelope.

    The smooth envelope replaces each frame's power spectrum, and the rest is as in `Mfcc`. It maps
    audio in ±1, shaped (samples,), to cepstra shaped (frames, num_ceps). Its settings are an
    `LpMfccConfig`.

    Example:
        >>> lr.LpMfcc().extract(samples, 16000).shape
        (100, 13)
    """

    name = "robust-lp-mfcc"
    config_type = LpMfccConfig

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        order, bins = self.config.order or 2 + self.sampling_rate // 1000, self.fft_size // 2 + 1
        self._to_lags = autocorrelation_matrix(bins, order)
        self._to_responses = fourier_matrix(bins, order)

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        predictors, errors = levinson(power @ self._to_lags)
        responses = (predictors.astype(np.float32) @ self._to_responses).view(np.complex64)
        envelopes = errors[:, None].astype(np.float32) / (squared_magnitude(responses) + 1e-12)
        return super()._from_spectra(envelopes, energies)
