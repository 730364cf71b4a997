"""Feature enhancement by joint compensation of additive and convolutive distortion."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.dsp.trajectories import append_deltas, smooth
from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.compensated import compensate, for_clean_speech, signature_of
from lhotse_robust.features.cuts import Utterance, stream_features
from lhotse_robust.features.fitting import Base, Clean, Workers
from lhotse_robust.features.layout import layout_of
from lhotse_robust.features.step import FittedStep
from lhotse_robust.gmm.em import fit_clean_mixture
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.noise.enhancement import estimated_distortion
from lhotse_robust.methods.noise.environment import Estimator

LOG_MEL_CEPSTRA = 20
SEGMENT_FRAMES = 3000  # a longer cut is estimated piece by piece, which also keeps memory flat


@dataclass(eq=False, kw_only=True)
class JacEnhancer(FittedStep):
    """Removes each utterance's noise and channel, knowing only what clean speech is like.

    Example:
        extractor = compensate(base, JacEnhancer.fit(clean_cuts, base), Deltas())
    """

    mixture: Gaussians  # over cepstra and two orders of derivatives
    space: MelSpace
    on_log_mels: bool
    estimator: Estimator
    order: int
    smoothing: float
    min_gain: float | None

    restores = True
    needs_mel_space = True

    @classmethod
    def fit(
        cls,
        clean: Clean[Utterance],
        base: Base,
        *,
        gaussians: int = 256,
        order: int = 0,
        update: str = "all",
        iterations: int = 3,
        phase: float = 1.0,
        noise_start: str = "quietest",
        smoothing: float = 2.0,
        min_gain: float | None = 2.5,
        executor: Workers | None = None,
    ) -> "JacEnhancer":
        """Fit a mixture to clean speech.

        Args:
            clean: Cuts, or arrays of the base's features.
            base: `Mfcc` or `Fbank`, ours or Lhotse's. Arrays need it too, for its cepstral matrix.
            gaussians: The size of the mixture, at most.
            order: 0 for JAC-0, or 1 for JAC-1.
            update: What is re-estimated on each utterance: "none"; the static noise and channel
                "means"; or "all" means and variances, static and dynamic.
            iterations: Of that re-estimation.
            phase: The weight of the phase-sensitive term. The paper's model is 0.
            noise_start: The first guess of the noise: the "quietest" frames or, as in the paper,
                20 frames at both "edges".
            smoothing: The deviation in frames by which the correction is smoothed. The paper's 0
                makes derivatives jump wherever noise masks the speech.
            min_gain: The log-likelihood a frame that noise and channel must explain for the cut to
                be changed at all. It keeps clean speech as it is. None changes every cut.
            executor: Spreads feature extraction over processes or machines.
        """
        require_choice(order, (0, 1), "order")
        require(smoothing >= 0, "Give a smoothing of 0 or more.")
        estimator = Estimator(
            update=update, iterations=iterations, phase=phase, noise_start=noise_start
        )
        base = compensate(base)
        space = layout_of(base).mel_space("JacEnhancer")
        require(
            layout_of(base).delta_order == 0,
            "JacEnhancer works on static features. Put Deltas after it.",
        )
        dim, filters = space.cepstral.shape
        on_log_mels = np.array_equal(space.cepstral, np.eye(filters))
        if on_log_mels:  # diagonal Gaussians suit cepstra, and the correction is smooth anyway
            space = MelSpace(cepstral_matrix(min(LOG_MEL_CEPSTRA, filters), filters, lifter=0))

        def modelled(features: np.ndarray) -> np.ndarray:
            require(
                features.shape[1] == dim,
                f"The base gives {dim} dimensions, not {features.shape[1]}.",
            )
            return append_deltas(space.from_log_mels(features) if on_log_mels else features)

        features = stream_features(clean, for_clean_speech(base), executor)
        return cls(
            mixture=fit_clean_mixture(map(modelled, features), gaussians),
            space=space,
            on_log_mels=on_log_mels,
            estimator=estimator,
            order=order,
            smoothing=smoothing,
            min_gain=min_gain,
            dim=dim,
            front_end=signature_of(base),
        )

    def _apply(self, features: np.ndarray) -> np.ndarray:
        enhanced, pieces = features.copy(), -(-len(features) // SEGMENT_FRAMES)
        for segment in np.array_split(enhanced, pieces):
            segment -= self._distortion(segment)
        return enhanced

    def _distortion(self, features: np.ndarray) -> np.ndarray:
        statics = self.space.from_log_mels(features) if self.on_log_mels else features
        observed = append_deltas(statics)
        fit = self.estimator.fit_mixture(observed, self.mixture, self.space)[-1]
        if (
            self.min_gain is not None
            and fit.log_likelihood - self.mixture.posteriors(observed)[1].mean() < self.min_gain
        ):
            return np.zeros(())
        distortion = smooth(estimated_distortion(statics, fit, self.order), self.smoothing)
        return self.space.to_log_mels(distortion) if self.on_log_mels else distortion
