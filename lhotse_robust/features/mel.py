"""Log-mel and MFCC front ends, equal to Kaldi's."""

from dataclasses import dataclass, field, fields
from typing import Any

import lhotse
import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp.mel import (
    LOG_FLOOR,
    Filterbank,
    MelAnalysis,
    cepstral_matrix,
    floored_log,
    mel_matrix,
    mel_spaced,
)
from lhotse_robust.errors import require
from lhotse_robust.features.front_end import FrameConfig, FrontEnd


@dataclass
class FbankConfig(FrameConfig):
    """Settings of `Fbank`, with the names and defaults that Lhotse uses.

    Args:
        sampling_rate: The sampling rate that the audio must have, in hertz.
        frame_length: The length of a frame in seconds.
        frame_shift: The time from one frame to the next in seconds.
        window_type: "povey", "hamming", "hanning", "rectangular", "blackman" or "sine".
        preemph_coeff: The coefficient of the pre-emphasis filter. 0 turns it off.
        remove_dc_offset: Whether to subtract each frame's mean from its samples.
        int16_scale: Whether to scale samples to ±32768 as Kaldi does, which adds 20.79 to every
            log energy.
        snip_edges: Whether to keep only the frames that lie wholly within the audio, as Kaldi does
            by default. Lhotse's manifests cannot describe such features.
        dither: The standard deviation of noise that is added to the samples, after any scaling.
        num_filters: The number of mel filters.
        low_freq: The lower edge of the lowest filter in hertz.
        high_freq: The upper edge of the highest filter in hertz. A value of zero or less is an
            offset from the Nyquist frequency.
        num_mel_bins: icefall's name for `num_filters`, which it overrides.

    Example:
        >>> lr.Fbank(lr.FbankConfig(num_filters=40)).extract(samples, 16000).shape
        (100, 40)
    """

    num_filters: int = 80
    low_freq: float = 20.0
    high_freq: float = -400.0
    num_mel_bins: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.num_filters, self.num_mel_bins = self.num_mel_bins or self.num_filters, None
        super().__post_init__()
        self.band_between(self.low_freq, self.high_freq)
        require(3 <= self.num_filters <= 1024, "Give num_filters from 3 to 1024.")


@dataclass
class MfccConfig(FbankConfig):
    """Settings of `Mfcc`. It takes all the settings of `FbankConfig` as well as these.

    Args:
        num_filters: The number of mel filters.
        num_ceps: The number of cepstral coefficients, c0 included.
        cepstral_lifter: The coefficient of the sine lifter. 0 turns liftering off.
        use_energy: Whether the frame's log energy replaces c0.

    Example:
        >>> config = lr.MfccConfig(num_ceps=20, frame_shift=0.02)
        >>> lr.Mfcc(config).extract(samples, 16000).shape
        (50, 20)
    """

    num_filters: int = 23
    num_ceps: int = 13
    cepstral_lifter: float = 22
    use_energy: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            1 <= self.num_ceps <= self.num_filters,
            f"num_ceps={self.num_ceps} is not valid. Give 1 to num_filters={self.num_filters}.",
        )


def mel_filters(config: Any, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix of `count` filters across a config's band, and their centres in hertz."""
    low, high = config.band_between(config.low_freq, config.high_freq)
    matrix = mel_matrix(
        count,
        sampling_rate=config.sampling_rate,
        frame_length=config.frame_length,
        low_hz=config.low_freq,
        high_hz=config.high_freq,
    )
    return matrix, mel_spaced(low, high, count + 2)[1:-1]


class MelFrontEnd(FrontEnd):
    """The base of front ends that start from log-mel energies."""

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        matrix, self.centres_hz = mel_filters(self.config, self.config.num_filters)
        self._filterbank = Filterbank(matrix)
        self.first_centre = len(self.window) // 2 - self.lead  # the sample in the middle of frame 0

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return floored_log(self._filterbank(power))

    def _mel_analysis(self) -> MelAnalysis:
        impulses = np.eye(len(self.window)) - self.config.remove_dc_offset / len(self.window)
        impulses -= self.config.preemph_coeff * np.hstack([impulses[:, :1], impulses[:, :-1]])
        transform = np.fft.rfft(impulses * self.window, self.fft_size)
        return MelAnalysis(transform, self._filterbank.matrix, float(LOG_FLOOR))


@register_extractor
class Fbank(MelFrontEnd):
    """A Lhotse extractor of log-mel filterbank energies that match Kaldi's.

    It maps audio in ±1, shaped (samples,), to natural logs of energy shaped (frames, num_filters).
    Its settings are an `FbankConfig`.

    Example:
        >>> lr.Fbank().extract(samples, 16000).shape
        (100, 80)
    """

    name = "robust-fbank"
    config_type = FbankConfig

    mix = staticmethod(lhotse.Fbank.mix)
    compute_energy = staticmethod(lhotse.Fbank.compute_energy)
    scale = staticmethod(lhotse.Fbank.scale)

    def feature_dim(self, sampling_rate: int) -> int:
        return self.config.num_filters


@register_extractor
class Mfcc(MelFrontEnd):
    """A Lhotse extractor of mel-frequency cepstral coefficients (MFCCs) that match Kaldi's.

    It maps audio in ±1, shaped (samples,), to cepstra shaped (frames, num_ceps).
    Its settings are an `MfccConfig`.

    Example:
        >>> lr.Mfcc().extract(samples, 16000).shape
        (100, 13)
    """

    name = "robust-mfcc"
    config_type: type[MfccConfig] = MfccConfig

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        config = self.config
        matrix = cepstral_matrix(config.num_ceps, config.num_filters, lifter=config.cepstral_lifter)
        self._to_cepstra = np.ascontiguousarray(matrix.T, dtype=np.float32)

    def feature_dim(self, sampling_rate: int) -> int:
        return self.config.num_ceps

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        cepstra = super()._from_spectra(power, energies) @ self._to_cepstra
        if self.config.use_energy:
            cepstra[:, 0] = floored_log(energies)
        return cepstra


def fbank_like(config: Any) -> Fbank:
    """Return an `Fbank` with the frames and filters of any mel config, ours or Lhotse's."""
    names = [field.name for field in fields(FbankConfig) if hasattr(config, field.name)]
    return Fbank(FbankConfig(**{name: getattr(config, name) for name in names}))
