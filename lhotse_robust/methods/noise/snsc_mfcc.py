"""MFCCs with SNR-dependent non-uniform spectral compression."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from lhotse.features.base import register_extractor

from lhotse_robust.dsp.streams import FrameStream, MapStream
from lhotse_robust.errors import require
from lhotse_robust.features.cuts import features_of_audio
from lhotse_robust.features.fitting import NoiseAudio
from lhotse_robust.features.mel import MelFrontEnd, Mfcc, MfccConfig, fbank_like
from lhotse_robust.gmm.sampling import sample_frames
from lhotse_robust.methods.noise.compression import Compression, mean_spectrum


@dataclass
class SnscMfccConfig(MfccConfig):
    """Settings of `SnscMfcc`. It takes the settings of `MfccConfig`, except `use_energy`, and these.

    Each filter's log energy is multiplied by a factor that rises from `floor` to 1 as the energy
    rises above the noise. The defaults are the MC-SNSC paper's A₀, β and γ.

    Args:
        floor: The factor for a filter that holds only noise, from 0 to 1 (A₀).
        cutoff: The log energy, relative to the noise's, at which the factor starts to rise (β).
        steepness: The rise in log energy that brings the factor 63% of the way to 1 (γ).
        full_scale: The compression depends on the absolute level, and acts as if the samples were
            scaled to ±`full_scale`.
        noise_spectrum: The natural log of the noise's energy in each filter, `num_filters` values.
            By default it is estimated from each cut's quietest frames.

    Example:
        >>> uncompressed = lr.SnscMfcc(lr.SnscMfccConfig(floor=1.0)).extract(samples, 16000)
        >>> np.allclose(uncompressed, lr.Mfcc().extract(samples, 16000), atol=1e-2)
        True
    """

    floor: float = 0.75
    cutoff: float = -0.4
    steepness: float = 1.0
    full_scale: float = 32768.0
    noise_spectrum: list[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        is_positive = self.steepness > 0 and self.full_scale > 0
        require(
            0 <= self.floor <= 1 and is_positive and not self.use_energy,
            "SnscMfccConfig needs a floor from 0 to 1, a positive steepness and full_scale, "
            "and use_energy=False.",
        )
        require(
            self.noise_spectrum is None or len(self.noise_spectrum) == self.num_filters,
            f"Give a noise_spectrum of {self.num_filters} values, one for each filter.",
        )


@register_extractor
class SnscMfcc(Mfcc):
    """A Lhotse extractor of MFCCs with SNR-dependent non-uniform spectral compression (SNSC).

    Mel bands whose energy is near the noise level are compressed, and bands far above it are as in
    `Mfcc`. It is meant for decoding with `NoiseCompensation`. It maps audio in ±1, shaped
    (samples,), to cepstra shaped (frames, num_ceps). Its settings are an `SnscMfccConfig`.

    Example:
        >>> lr.SnscMfcc().extract(samples, 16000).shape
        (100, 13)
    """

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
        """Return an extractor for a known noise, which is then not estimated from each cut.

        `noise_audio` holds the noise alone, as cuts or arrays of samples, at the level that it has
        in the noisy speech.
        """
        config = config or SnscMfccConfig()
        fbank = fbank_like(config)
        frames = sample_frames(features_of_audio(fbank, audio) for audio in noise_audio)
        return cls(replace(config, noise_spectrum=mean_spectrum(frames).tolist()))

    def _from_spectra(self, power: np.ndarray, energies: np.ndarray) -> np.ndarray:
        return MelFrontEnd._from_spectra(self, power, energies)

    def _stages(self) -> list[FrameStream]:
        return [MapStream(self._cepstra)]

    def _cepstra(self, log_mels: np.ndarray) -> np.ndarray:
        compressed = self.compression(log_mels, self.compression.noise_of(log_mels))
        return compressed.astype(np.float32) @ self._to_cepstra
