"""Perceptual linear prediction: plain, with RASTA, and in sub-bands."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp import bark
from lhotse_robust.dsp.lpc import all_pole_cepstra, autocorrelation_matrix, levinson
from lhotse_robust.dsp.mel import floored_log, lifter_weights
from lhotse_robust.dsp.modulation import check_filter, modulation_filter
from lhotse_robust.dsp.streams import FrameStream, MapStream
from lhotse_robust.errors import require
from lhotse_robust.features.front_end import FrameConfig, FrontEnd

SAMPLES_PER_SUB_BAND = 5


@dataclass
class AllPoleConfig(FrameConfig):
    """Settings that the PLP front ends share. `PlpConfig` describes them."""

    window_type: str = "hamming"
    preemph_coeff: float = 0.0  # the equal-loudness curve does its work
    order: int = 12
    num_ceps: int = 13
    cepstral_lifter: float = 22

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.order >= 1 and 1 <= self.num_ceps <= 100,
            f"order={self.order} or num_ceps={self.num_ceps} is out of range. "
            "Give an order of 1 or more, and num_ceps from 1 to 100.",
        )


@dataclass
class PlpConfig(AllPoleConfig):
    """Settings of `Plp`.

    The settings from `sampling_rate` to `int16_scale` mean the same as in `FbankConfig`. By default
    the window is Hamming's, and pre-emphasis is off because the equal-loudness curve replaces it.

    Args:
        order: The order of the all-pole model.
        num_ceps: The number of cepstral coefficients, c0 included.
        cepstral_lifter: The coefficient of the sine lifter. 0 turns liftering off.

    Example:
        >>> lr.Plp(lr.PlpConfig(order=8, num_ceps=9)).extract(samples, 16000).shape
        (100, 9)
    """


@dataclass
class RastaPlpConfig(AllPoleConfig):
    """Settings of `RastaPlp`. It takes all the settings of `PlpConfig` as well as these.

    Args:
        modulation_filter: The filter that runs along time: "rasta", "band-pass", "fir" or
            "butterworth". `ModulationFilter` describes them.
        cutoff_hz: The cut-off of the low-pass section in hertz. "rasta" ignores it.
        pole: The pole of the high-pass section in "rasta" and "band-pass".

    Example:
        >>> config = lr.RastaPlpConfig(modulation_filter="band-pass", pole=0.94)
        >>> lr.RastaPlp(config).extract(samples, 16000).shape
        (100, 13)
    """

    modulation_filter: str = "rasta"
    cutoff_hz: float = 12.0
    pole: float = 0.98

    def __post_init__(self) -> None:
        super().__post_init__()
        check_filter(self.modulation_filter, self.cutoff_hz, self.pole, 1 / self.frame_shift)


@dataclass
class SubBandPlpConfig(AllPoleConfig):
    """Settings of `SubBandPlp`. It takes all the settings of `PlpConfig` as well as these.

    Args:
        order: The order of each band's all-pole model, at most 4.
        num_ceps: The number of cepstral coefficients of each band, c0 included.
        num_bands: The number of sub-bands, which are equally wide on the Bark scale.
        low_freq: The lower edge of the lowest band in hertz.
        high_freq: The upper edge of the highest band in hertz. A value of zero or less is an
            offset from the Nyquist frequency.

    Example:
        >>> lr.SubBandPlp(lr.SubBandPlpConfig(num_bands=4)).extract(samples, 16000).shape
        (100, 16)
    """

    order: int = 3
    num_ceps: int = 4
    cepstral_lifter: float = 0
    num_bands: int = 7
    low_freq: float = 100.0
    high_freq: float = -200.0  # zero or less counts down from the Nyquist frequency


class AllPoleFrontEnd(FrontEnd):
    """The base of the PLP front ends, which fit all-pole models to critical-band spectra."""

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        centres, config = self._centres(), self.config
        self._models, samples = centres.shape
        require(
            config.order < samples,
            f"order={config.order} is too high for an all-pole model of {samples} spectral samples. "
            f"Give an order below {samples}.",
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
        """Return the centres of the critical bands in Bark, in one row for each all-pole model.

        They are about one Bark apart. The first and last bands would lie half outside the spectrum,
        so they repeat their neighbours.
        """
        top = bark.to_bark(self.sampling_rate / 2)
        inner = np.linspace(0, top, int(np.ceil(top)) + 1)[1:-1]
        return np.pad(inner, 1, mode="edge")[None]

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return floored_log(power @ self._bands)

    def _stages(self) -> list[FrameStream]:
        return [MapStream(self._cepstra)]

    def _cepstra(self, log_bands: np.ndarray) -> np.ndarray:
        loudness = np.exp(bark.LOUDNESS_POWER * (log_bands + self._weights))
        lags = loudness.reshape(-1, len(self._to_lags)) @ self._to_lags
        cepstra = all_pole_cepstra(*levinson(lags), len(self._lifter)) * self._lifter
        return cepstra.reshape(-1, self.feature_dim(self.sampling_rate)).astype(np.float32)


@register_extractor
class Plp(AllPoleFrontEnd):
    """A Lhotse extractor of Hermansky's perceptual linear prediction (PLP) cepstra.

    It uses critical bands on the Bark scale, so it differs from Kaldi's PLP, which uses mel
    filters. It maps audio in ±1, shaped (samples,), to cepstra shaped (frames, num_ceps).
    Its settings are a `PlpConfig`.

    Example:
        >>> lr.Plp().extract(samples, 16000).shape
        (100, 13)
    """

    name = "robust-plp"
    config_type = PlpConfig


@register_extractor
class RastaPlp(AllPoleFrontEnd):
    """A Lhotse extractor of RASTA-PLP cepstra, which are insensitive to a fixed channel.

    It is `Plp` with the log energy of each critical band filtered along time. A fixed channel adds
    a constant to that energy, and the RASTA (relative spectra) filter removes it. It maps audio in
    ±1, shaped (samples,), to cepstra shaped (frames, num_ceps). Its settings are a `RastaPlpConfig`.

    Example:
        >>> lr.RastaPlp().extract(samples, 16000).shape
        (100, 13)
    """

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
    """A Lhotse extractor of separate PLP cepstra for each sub-band, for `MultiBandRecognizer`.

    Noise in one band leaves the cepstra of the others unchanged. It maps audio in ±1, shaped
    (samples,), to features shaped (frames, num_bands * num_ceps), with the lowest band first.
    Its settings are a `SubBandPlpConfig`, which by default has 7 bands of 4 cepstra.

    Example:
        >>> lr.SubBandPlp().extract(samples, 16000).shape
        (100, 28)
    """

    name = "robust-sub-band-plp"
    config_type = SubBandPlpConfig

    def _centres(self) -> np.ndarray:
        config = self.config
        require(1 <= config.num_bands <= 64, "Give num_bands from 1 to 64.")
        band = bark.to_bark(np.array(config.band_between(config.low_freq, config.high_freq)))
        edges = np.linspace(band[0], band[1], config.num_bands + 1)
        places = np.arange(SAMPLES_PER_SUB_BAND) + 0.5
        return edges[:-1, None] + np.diff(edges)[0] * places / SAMPLES_PER_SUB_BAND
