"""Log-mel and MFCC front ends, equal to Kaldi's."""

from dataclasses import dataclass, field, fields
from typing import Any

import lhotse
import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp.mel import Filterbank, cepstral_matrix, floored_log, mel_matrix
from lhotse_robust.errors import require
from lhotse_robust.features.front_end import FrameConfig, FrontEnd


@dataclass
class FbankConfig(FrameConfig):
    """Settings of `Fbank`. A `high_freq` of zero or less counts down from the Nyquist frequency."""

    num_filters: int = 80
    low_freq: float = 20.0
    high_freq: float = -400.0
    num_mel_bins: int | None = field(default=None, kw_only=True)  # icefall's name for num_filters

    def __post_init__(self) -> None:
        self.num_filters, self.num_mel_bins = self.num_mel_bins or self.num_filters, None
        super().__post_init__()
        self.band_between(self.low_freq, self.high_freq)
        require(3 <= self.num_filters <= 1024, "Give num_filters from 3 to 1024.")


@dataclass
class MfccConfig(FbankConfig):
    """Settings of `Mfcc`. With `use_energy`, the frame's log energy replaces c0."""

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


class MelFrontEnd(FrontEnd):
    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        matrix = mel_matrix(
            self.config.num_filters,
            sampling_rate=self.sampling_rate,
            frame_length=self.config.frame_length,
            low_hz=self.config.low_freq,
            high_hz=self.config.high_freq,
        )
        self._filterbank = Filterbank(matrix)

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return floored_log(self._filterbank(power))


@register_extractor
class Fbank(MelFrontEnd):
    """Log-mel energies: `Fbank()` or `Fbank(FbankConfig(num_filters=40))`."""

    name = "robust-fbank"
    config_type = FbankConfig

    mix = staticmethod(lhotse.Fbank.mix)
    compute_energy = staticmethod(lhotse.Fbank.compute_energy)
    scale = staticmethod(lhotse.Fbank.scale)

    def feature_dim(self, sampling_rate: int) -> int:
        return self.config.num_filters


@register_extractor
class Mfcc(MelFrontEnd):
    """Mel cepstra: `Mfcc()` or `Mfcc(MfccConfig(sampling_rate=8000))`."""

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
    """The log-mels behind an MFCC or log-mel config, ours or Lhotse's."""
    names = [field.name for field in fields(FbankConfig) if hasattr(config, field.name)]
    return Fbank(FbankConfig(**{name: getattr(config, name) for name in names}))
