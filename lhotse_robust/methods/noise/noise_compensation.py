"""Model compensation for steady noise: PMC, VTS-1, and MC-SNSC over each."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require_choice, require_same_features
from lhotse_robust.features.fitting import NoiseAudio
from lhotse_robust.features.layout import FeatureLayout, layout_of
from lhotse_robust.gmm.sampling import sample_frames
from lhotse_robust.hmm.model import StateMixtures
from lhotse_robust.methods.noise.combination import METHODS, LogMelGaussians, combine, compress
from lhotse_robust.methods.noise.compression import Compression
from lhotse_robust.methods.noise.environment import quietest_frames
from lhotse_robust.methods.noise.snsc_mfcc import SnscMfcc
from lhotse_robust.recognition.adaptation import Adaptation, Decoder
from lhotse_robust.recognition.recognizer import Trained

MAX_NOISE_FRAMES = 10_000


@dataclass(eq=False)
class NoiseCompensation(Adaptation):
    """Adapt a recogniser to steady noise, by combining its Gaussians with a Gaussian of the noise.

    Pass it to the `decode` of a `Recognizer` trained on plain `Mfcc` or `Fbank` features, shaped
    (frames, dims). The noise is estimated from each cut's quietest frames, unless you give it to
    `with_noise`. If you decode with an `SnscMfcc` extractor, the model is also compressed as those
    features are. That is model compensation with SNR-dependent spectral compression (MC-SNSC).

    Args:
        method: "vts" is a first-order vector Taylor series. "log-add" and "log-normal" are two
            forms of parallel model combination (PMC), of which "log-add" changes only the means.
        snsc_moments: How MC-SNSC models the noise inside the compression. "fixed" uses the one
            noise spectrum that the extractor uses. "gauss-hermite" treats the noise as Gaussian and
            integrates numerically, as the MC-SNSC paper does. "closed-form" integrates exactly.

    Example:
        >>> noisy = lr.AddNoise("pink", snr_db=10, seed=0)(test_cuts)
        >>> asr.decode(noisy, adaptation=lr.NoiseCompensation("vts"))["test0"]
        ['us', 'ifa']
    """

    method: str = "vts"
    snsc_moments: str = "fixed"
    noise: LogMelGaussians | None = field(default=None, kw_only=True)
    front_end: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        require_choice(self.method, METHODS, "method")
        require_choice(self.snsc_moments, ("fixed", "closed-form", "gauss-hermite"), "snsc_moments")

    @classmethod
    def with_noise(
        cls,
        recognizer: Trained,
        noise_audio: NoiseAudio,
        *,
        method: str = "vts",
        snsc_moments: str = "fixed",
    ) -> "NoiseCompensation":
        """Return an adaptation to a known noise, which is then not estimated from each cut.

        `noise_audio` holds the noise alone, as cuts or arrays of samples, at the level that it has
        in the noisy speech.
        """
        layout = layout_of(recognizer.extractor)
        filters = layout.mel_space("NoiseCompensation").cepstral.shape[1]
        frames = (layout.with_deltas(layout.log_mels(audio)) for audio in noise_audio)
        noise = LogMelGaussians.of_frames(sample_frames(frames, MAX_NOISE_FRAMES), filters)
        return cls(method, snsc_moments, noise=noise, front_end=layout.signature)

    def check(self, decoder: Decoder) -> None:
        super().check(decoder)
        decoder.layout.mel_space("NoiseCompensation", compressed=True)
        require_same_features(
            self.front_end, decoder.layout.signature, "NoiseCompensation", "compensation"
        )

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        compression = _compression_of(decoder.layout)
        if self.noise is None or (compression and compression.noise is None):
            return self._compensated(decoder, decoder.layout.log_mels(cut)).score(features)
        if decoder.shared_model is None:
            decoder.shared_model = self._compensated(decoder, np.empty(0))
        return decoder.shared_model.score(features)

    def _compensated(self, decoder: Decoder, log_mels: np.ndarray) -> StateMixtures:
        layout, clean = decoder.layout, decoder.mixtures.gaussians
        space = layout.mel_space("NoiseCompensation", compressed=True)
        noise = self.noise or LogMelGaussians.of_frames(
            layout.with_deltas(log_mels)[quietest_frames(log_mels.mean(axis=1))], log_mels.shape[1]
        )
        smooth_noise, detail = noise.split_by(space)
        noisy = combine(LogMelGaussians.of_model(clean, space), smooth_noise, self.method)
        if compression := _compression_of(layout):
            # Compression acts on each band before the cepstra drop its detail, so put that back.
            noisy = compress(
                noisy + detail,
                compression,
                compression.noise_of(log_mels),
                0.0 if self.snsc_moments == "fixed" else np.diag(noise.covariances[0, 0]),
                self.snsc_moments == "gauss-hermite",
            )
        return replace(decoder.mixtures, gaussians=noisy.to_model(clean.weights, space))


def _compression_of(layout: FeatureLayout) -> Compression | None:
    return layout.base.compression if isinstance(layout.base, SnscMfcc) else None
