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
from lhotse_robust.methods.noise.environment import Estimator
from lhotse_robust.methods.noise.mismatch import Environment, Linearisation, unscented
from lhotse_robust.methods.noise.newton import Statistics
from lhotse_robust.recognition.adaptation import Adaptation, Decoder
from lhotse_robust.recognition.recognizer import Trained


@dataclass(eq=False)
class JacAdaptation(Adaptation):
    """Adapt a recogniser's Gaussians to the noise and channel of each utterance.

    This is joint compensation of additive and convolutive distortion (JAC), applied to the model.
    It estimates both from the utterance's own features, shaped (frames, dims), so it needs no
    fitting. Pass it to the `decode` of a `Recognizer` trained on plain `Mfcc` or `Fbank` features,
    with or without `Deltas`.

    Args:
        estimate_from: How the noise and channel are estimated. "decoding" uses the alignment from
            a first decoding pass, as the JAC paper does. "pooled" treats all the model's Gaussians
            as one mixture, so one pass is enough; `with_gmm` does that with a smaller mixture.
        unscented: Whether the final adaptation uses the unscented transform, which samples the
            effect of the noise, in place of a first-order Taylor series.
        min_gain: The least gain in log-likelihood, in nats a frame, for which the adapted model is
            used. None adapts to every cut.
        warm_start: Whether the first decoding pass already has an estimate of the channel. The
            paper's has none, and then fails on a strong channel.

    `JacEnhancer.fit` describes `update`, `iterations`, `phase` and `noise_start`.

    Example:
        >>> noisy = lr.AddNoise("pink", snr_db=10, seed=0)(test_cuts)
        >>> asr.decode(noisy, adaptation=lr.JacAdaptation())["test0"]
        ['us', 'ifa']
    """

    estimate_from: str = "decoding"
    update: str = "all"
    iterations: int = 3
    phase: float = 2.5
    noise_start: str = "quietest"
    unscented: bool = False
    min_gain: float | None = 3.0
    warm_start: bool = field(default=True, kw_only=True)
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
        noise_start: str = "quietest",
        unscented: bool = False,
        min_gain: float | None = 3.0,
        executor: Workers | None = None,
    ) -> "JacAdaptation":
        """Return an adaptation that estimates noise and channel with a separate, small mixture.

        The mixture has at most `gaussians` components and is fitted here, on the `clean` cuts.
        Decoding then takes one pass. The class describes the other settings.
        """
        features = stream_features(clean, recognizer.extractor, executor)
        return cls(
            "pooled",
            phase=phase,
            noise_start=noise_start,
            unscented=unscented,
            min_gain=min_gain,
            mixture=fit_clean_mixture(features, gaussians),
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
        """Estimate the noise and channel from the alignment of a first decoding pass."""
        space, clean = decoder.layout.mel_space("JacAdaptation"), decoder.mixtures.gaussians
        if self.warm_start:
            fits = self._estimator.fit_mixture(features, decoder.mixtures.merged, space)
            environment = fits[-1].linearisation.environment
        else:
            environment = self._estimator.start(features, decoder.mixtures.merged, space)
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
        space = decoder.layout.mel_space("JacAdaptation")
        arguments = decoder.mixtures.gaussians, environment, space, self.phase
        noisy = unscented(*arguments) if by_sigma_points else Linearisation.of(*arguments).noisy
        return replace(decoder.mixtures, gaussians=noisy)
