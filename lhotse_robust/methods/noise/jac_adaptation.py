"""Model adaptation by joint compensation of additive and convolutive distortion."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from lhotse.cut import Cut

from lhotse_robust.errors import require_choice, require_same_features
from lhotse_robust.features.cuts import stream_features
from lhotse_robust.features.fitting import Clean, Workers
from lhotse_robust.features.layout import layout_of
from lhotse_robust.gmm.em import fit_clean_mixture
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.hmm import viterbi
from lhotse_robust.hmm.model import StateMixtures
from lhotse_robust.methods.noise.environment import Estimator, Statistics
from lhotse_robust.methods.noise.mismatch import Environment, Linearisation, unscented
from lhotse_robust.recognition.adaptation import Adaptation, Decoder
from lhotse_robust.recognition.recognizer import Trained


@dataclass(eq=False)
class JacAdaptation(Adaptation):
    """Adapts every Gaussian to each utterance's noise and channel. It needs no fitting.

    Args:
        estimate_from: "decoding" is the paper's two passes. "pooled" takes the model's Gaussians
            as one mixture, and decodes once. `with_gmm` does so with a smaller mixture.
        unscented: Whether the last adaptation uses the unscented transform and no Taylor series.

    The other settings are those of `JacEnhancer.fit`.

    Example:
        words = asr.decode(noisy_cuts, adaptation=JacAdaptation())
    """

    estimate_from: str = "decoding"
    update: str = "all"
    iterations: int = 3
    phase: float = 2.5
    noise_start: str = "quietest"
    unscented: bool = False
    min_gain: float | None = 3.0
    mixture: Gaussians | None = field(default=None, kw_only=True)
    front_end: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        require_choice(self.estimate_from, ("decoding", "pooled"), "estimate_from")
        self._estimator = Estimator(
            update=self.update,
            iterations=self.iterations,
            phase=self.phase,
            noise_start=self.noise_start,
        )

    @classmethod
    def with_gmm(
        cls,
        recognizer: Trained,
        clean: Clean[Cut],
        *,
        gaussians: int = 256,
        phase: float = 2.5,
        unscented: bool = False,
        executor: Workers | None = None,
    ) -> "JacAdaptation":
        """Estimate noise and channel with a separate mixture, fitted here on clean cuts."""
        mixture = fit_clean_mixture(
            stream_features(clean, recognizer.extractor, executor), gaussians
        )
        return cls(
            "pooled",
            phase=phase,
            unscented=unscented,
            mixture=mixture,
            front_end=layout_of(recognizer.extractor).signature,
        )

    def check(self, decoder: Decoder) -> None:
        super().check(decoder)
        decoder.layout.mel_space("JacAdaptation")
        require_same_features(
            self.front_end, decoder.layout.signature, "JacAdaptation", "compensation"
        )

    def scores(self, cut: Cut, features: np.ndarray, decoder: Decoder) -> np.ndarray:
        space, clean = decoder.layout.mel_space("JacAdaptation"), decoder.mixtures
        if self.estimate_from == "decoding":
            environment = self._estimate_by_decoding(features, decoder)
        else:
            fits = self._estimator.fit_mixture(features, self.mixture or clean.pooled, space)
            environment = fits[-1].linearisation.environment
        adapted = self._adapted(decoder, environment, self.unscented).score(features)
        if self.min_gain is None:
            return adapted
        plain = clean.score(features)
        gain = adapted.max(axis=1).mean() - plain.max(axis=1).mean()
        return adapted if gain >= self.min_gain else plain

    def _estimate_by_decoding(self, features: np.ndarray, decoder: Decoder) -> Environment:
        space, clean = decoder.layout.mel_space("JacAdaptation"), decoder.mixtures.gaussians
        # From the paper's start, with no channel, the first pass fails on any real one.
        fits = self._estimator.fit_mixture(features, decoder.mixtures.merged, space)
        environment = fits[-1].linearisation.environment
        if self.update == "none":
            return environment
        first_pass = self._adapted(decoder, environment)
        path = viterbi.best_path(decoder.search.weighted, first_pass.score(features))
        if path is None:
            return environment
        rows, posteriors = first_pass.aligned_posteriors(features, path.pdfs)
        statistics = Statistics.of(features, posteriors)
        aligned = Linearisation.of(clean[rows], environment, space, self.phase)
        for _ in range(self.iterations):
            aligned = self._estimator.improve(aligned, statistics, space)
        return aligned.environment

    def _adapted(
        self, decoder: Decoder, environment: Environment, by_sigma_points: bool = False
    ) -> StateMixtures:
        arguments = (
            decoder.mixtures.gaussians,
            environment,
            decoder.layout.mel_space("JacAdaptation"),
            self.phase,
        )
        noisy = unscented(*arguments) if by_sigma_points else Linearisation.of(*arguments).noisy
        return replace(decoder.mixtures, gaussians=noisy)
