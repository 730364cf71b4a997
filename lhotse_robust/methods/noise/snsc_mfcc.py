"""MFCCs with SNR-dependent non-uniform spectral compression."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp.streams import FrameStream, WindowStream
from lhotse_robust.errors import require
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.fitting import NoiseAudio
from lhotse_robust.features.mel import MelFrontEnd, Mfcc, MfccConfig, fbank_like
from lhotse_robust.gmm.sampling import sample_frames
from lhotse_robust.methods.noise.compression import Compression, mean_spectrum


@dataclass
class SnscMfccConfig(MfccConfig):
    """Settings of `SnscMfcc`. The defaults are the paper's A₀, β and γ.

    Log energies are compressed as they would be with samples scaled to ±`full_scale`.
    `noise_spectrum` is the noise's log energy in each filter; by default each cut's own.
    """

    floor: float = 0.75
    cutoff: float = -0.4
    steepness: float = 1.0
    full_scale: float = 32768.0
    noise_spectrum: list[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            0 <= self.floor <= 1
            and self.steepness > 0
            and self.full_scale > 0
            and not self.use_energy,
            "Give SNSC a floor from 0 to 1, a positive steepness and full_scale, and no use_energy.",
        )
        require(
            self.noise_spectrum is None or len(self.noise_spectrum) == self.num_filters,
            f"Give a noise_spectrum of {self.num_filters} values, one for each filter.",
        )


@register_extractor
class SnscMfcc(Mfcc):
    """MFCCs in which bands near the noise are compressed. Far above it, they are `Mfcc`'s."""

    name = "robust-snsc-mfcc"
    config_type = SnscMfccConfig
    stands_in_for = Mfcc.name
    compresses_log_mels = True

    def __init__(self, config: Any = None) -> None:
        super().__init__(config)
        config = self.config
        noise = None if config.noise_spectrum is None else np.array(config.noise_spectrum)
        zero = 2 * np.log(self._gain / config.full_scale)
        self.compression = Compression(config.floor, config.cutoff, config.steepness, zero, noise)
        self.needs_whole_utterance = noise is None

    @classmethod
    def with_noise(
        cls, noise_audio: NoiseAudio, config: SnscMfccConfig | None = None
    ) -> "SnscMfcc":
        """For a known noise: cuts or arrays of it alone, at the level that it has in the speech."""
        config = config or SnscMfccConfig()
        fbank = fbank_like(config)
        frames = sample_frames(features_of_audio(fbank, audio) for audio in noise_audio)
        return cls(replace(config, noise_spectrum=mean_spectrum(frames).tolist()))

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return MelFrontEnd._from_spectra(self, power, energies)

    def _stages(self) -> list[FrameStream]:
        return [WindowStream(self._cepstra)]

    def _cepstra(self, log_mels: np.ndarray) -> np.ndarray:
        compressed = self.compression(log_mels, self.compression.noise_of(log_mels))
        return compressed.astype(np.float32) @ self._to_cepstra
