"""Perceptual linear prediction: plain, with RASTA, and in sub-bands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp import bark
from lhotse_robust.dsp.lpc import all_pole_cepstra, autocorrelation_matrix, levinson
from lhotse_robust.dsp.mel import floored_log, lifter_weights
from lhotse_robust.dsp.modulation import check_filter, modulation_filter
from lhotse_robust.dsp.streams import FrameStream, WindowStream
from lhotse_robust.errors import require
from lhotse_robust.features.front_end import FrameConfig, FrontEnd

SAMPLES_PER_SUB_BAND = 5


@dataclass
class AllPoleConfig(FrameConfig):
    window_type: str = "hamming"
    preemph_coeff: float = 0.0  # the equal-loudness curve does its work
    order: int = 12
    num_ceps: int = 13
    cepstral_lifter: float = 22

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.order >= 1 and 1 <= self.num_ceps <= 100,
            "Give an order of 1 or more, and 1 to 100 num_ceps.",
        )


@dataclass
class PlpConfig(AllPoleConfig):
    """Settings of `Plp`. The first of the `num_ceps` is c0."""


@dataclass
class RastaPlpConfig(AllPoleConfig):
    """Settings of `RastaPlp`. The filter's are those of `ModulationFilter`."""

    modulation_filter: str = "rasta"
    cutoff_hz: float = 12.0
    pole: float = 0.98

    def __post_init__(self) -> None:
        super().__post_init__()
        check_filter(self.modulation_filter, self.cutoff_hz, self.pole, 1 / self.frame_shift)


@dataclass
class SubBandPlpConfig(AllPoleConfig):
    """Settings of `SubBandPlp`. The `order` and `num_ceps` are those of each band."""

    order: int = 3
    num_ceps: int = 4
    cepstral_lifter: float = 0
    num_bands: int = 7
    low_freq: float = 100.0
    high_freq: float = -200.0  # zero or less counts down from the Nyquist frequency


class AllPoleFrontEnd(FrontEnd):
    """Fits one all-pole model to each row of `_centres`, which are critical bands in Bark."""

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        centres, config = self._centres(), self.config
        self._models, samples = centres.shape
        require(
            config.order < samples,
            f"order={config.order} is too high for {samples} spectral samples. Lower it.",
        )
        self._bands = bark.critical_band_matrix(
            centres.ravel(), bins=self.fft_size // 2 + 1, sampling_rate=self.sampling_rate
        )
        self._weights = bark.log_equal_loudness(centres.ravel()).astype(np.float32)
        self._to_lags = autocorrelation_matrix(samples, config.order)
        self._lifter = lifter_weights(config.num_ceps, config.cepstral_lifter)

    def feature_dim(self, sampling_rate: int) -> int:
        return self._models * self.config.num_ceps

    def _centres(self) -> np.ndarray:
        """About one Bark apart. The two outermost would lie half outside, so repeat their neighbours."""
        top = bark.to_bark(self.sampling_rate / 2)
        inner = np.linspace(0, top, int(np.ceil(top)) + 1)[1:-1]
        return np.pad(inner, 1, mode="edge")[None]

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return floored_log(power @ self._bands)

    def _stages(self) -> list[FrameStream]:
        return [WindowStream(self._cepstra)]

    def _cepstra(self, log_bands: np.ndarray) -> np.ndarray:
        loudness = np.exp(bark.LOUDNESS_POWER * (log_bands + self._weights))
        lags = loudness.reshape(-1, len(self._to_lags)) @ self._to_lags
        cepstra = all_pole_cepstra(*levinson(lags), len(self._lifter)) * self._lifter
        return cepstra.reshape(-1, self.feature_dim(self.sampling_rate)).astype(np.float32)


@register_extractor
class Plp(AllPoleFrontEnd):
    """Hermansky's PLP cepstra, on critical bands."""

    name = "robust-plp"
    config_type = PlpConfig


@register_extractor
class RastaPlp(AllPoleFrontEnd):
    """`Plp` with each log critical band filtered along time, which removes a fixed channel."""

    name = "robust-rasta-plp"
    config_type = RastaPlpConfig

    def _stages(self) -> list[FrameStream]:
        config = self.config
        rasta = modulation_filter(
            config.modulation_filter, config.cutoff_hz, config.pole, 1 / config.frame_shift
        )
        return [rasta, *super()._stages()]


@register_extractor
class SubBandPlp(AllPoleFrontEnd):
    """PLP cepstra of each sub-band, lowest first. Noise in one band leaves the others alone."""

    name = "robust-sub-band-plp"
    config_type = SubBandPlpConfig

    def _centres(self) -> np.ndarray:
        config = self.config
        require(1 <= config.num_bands <= 64, "Give num_bands from 1 to 64.")
        band = bark.to_bark(np.array(config.band_between(config.low_freq, config.high_freq)))
        edges = np.linspace(band[0], band[1], config.num_bands + 1)
        return (
            edges[:-1, None]
            + np.diff(edges)[0] * (np.arange(SAMPLES_PER_SUB_BAND) + 0.5) / SAMPLES_PER_SUB_BAND
        )
