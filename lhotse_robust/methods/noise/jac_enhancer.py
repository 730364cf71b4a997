"""Feature enhancement by joint compensation of additive and convolutive distortion."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.dsp.trajectories import append_deltas, smooth
from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.features.compensated import compensate, for_clean_speech, signature_of
from lhotse_robust.features.cuts import Utterance, stream_features
from lhotse_robust.features.fitting import Base, Clean, Workers
from lhotse_robust.features.layout import layout_of
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.step import FittedStep
from lhotse_robust.gmm.em import fit_clean_mixture
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.noise.enhancement import estimated_distortion
from lhotse_robust.methods.noise.environment import Estimator

LOG_MEL_CEPSTRA = 20
MAX_STRIDE, TOLERANCE = 3, 4.0
SEGMENT_FRAMES = 3000  # a longer cut is estimated piece by piece, which also keeps memory flat


@dataclass(eq=False, kw_only=True)
class JacEnhancer(FittedStep):
    """A step that estimates each utterance's noise and channel, and removes them from its features.

    This is joint compensation of additive and convolutive distortion (JAC), applied to features.
    It is fitted on clean speech alone, and is meant for models trained on clean speech. It takes
    static MFCCs or log-mels shaped (frames, dims), and keeps that shape. Make one with `fit`, which
    describes the arguments.

    Example:
        >>> base = lr.Mfcc()
        >>> extractor = lr.compensate(base, lr.JacEnhancer.fit(cuts, base, gaussians=16), lr.Deltas())
        >>> noisy = lr.AddNoise("pink", snr_db=10, seed=0)(test_cuts)
        >>> asr.decode(noisy, extractor)["test0"]
        ['us', 'ifa']
    """

    mixture: Gaussians  # over cepstra and two orders of derivatives
    space: MelSpace
    on_log_mels: bool
    estimator: Estimator
    order: int
    smoothing: float
    min_gain: float | None
    units_per_nat: float = 1.0  # of the log-mels, which Whisper scales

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
        shortcuts: bool = True,
        executor: Workers | None = None,
    ) -> "JacEnhancer":
        """Fit the Gaussian mixture of clean speech against which each utterance is compared.

        Args:
            clean: Clean speech, as cuts or as arrays of the base's features shaped (frames, dims).
            base: The `Mfcc` or `Fbank` that the step will follow, ours or Lhotse's. It is needed
                for arrays too, since it says how the features relate to log-mel energies.
            gaussians: The greatest number of Gaussians in the mixture.
            order: 0 (JAC-0) corrects a frame by an offset for each Gaussian. 1 (JAC-1) uses a
                linear function of the frame for each Gaussian.
            update: What is re-estimated on each utterance. "none" keeps the first estimate. "means"
                updates the channel and the static noise mean. "all" also updates the noise's
                variances and derivatives.
            iterations: The greatest number of rounds of re-estimation.
            phase: The weight of the term for the phase between speech and noise. The JAC paper's
                model has no such term, which is 0.
            noise_start: The frames that give the first estimate of the noise: the "quietest" ones
                or, as in the paper, 20 frames at each of the utterance's "edges".
            smoothing: The standard deviation, in frames, of the window that smooths the correction.
                With the paper's 0, derivatives jump wherever noise masks the speech.
            min_gain: A cut is changed only if modelling its noise and channel raises the
                log-likelihood by this many nats a frame, so clean speech is left as it is. None
                changes every cut.
            shortcuts: Whether to estimate from every third frame, and stop once a round gains
                little. It is about twice as fast. The paper uses every frame.
            executor: Spreads feature extraction over processes or machines.
        """
        require_choice(order, (0, 1), "order")
        require(smoothing >= 0, "Give a smoothing of 0 or more.")
        estimator = Estimator(
            update=update,
            iterations=iterations,
            phase=phase,
            noise_start=noise_start,
            max_stride=MAX_STRIDE if shortcuts else 1,
            tolerance=TOLERANCE if shortcuts else 0.0,
        )
        base = compensate(base)
        layout = layout_of(base)
        space = layout.mel_space("JacEnhancer")
        require(
            not layout.delta_order, "JacEnhancer works on static features. Put Deltas after it."
        )
        dim, filters = space.cepstral.shape
        unit = float(space.cepstral[0, 0])
        on_log_mels = np.array_equal(space.cepstral, unit * np.eye(filters))
        if on_log_mels:  # diagonal Gaussians suit cepstra, and the correction is smooth anyway
            space = MelSpace(cepstral_matrix(min(LOG_MEL_CEPSTRA, filters), filters, lifter=0))

        def modelled(features: np.ndarray) -> np.ndarray:
            require(
                features.shape[1] == dim,
                f"The base gives {dim} dimensions, not {features.shape[1]}. "
                "Pass arrays that were computed by that extractor.",
            )
            return append_deltas(space.from_log_mels(features / unit) if on_log_mels else features)

        features = stream_features(clean, for_clean_speech(base), executor)
        return cls(
            mixture=fit_clean_mixture(map(modelled, features), gaussians),
            space=space,
            on_log_mels=on_log_mels,
            units_per_nat=unit if on_log_mels else 1.0,
            estimator=estimator,
            order=order,
            smoothing=smoothing,
            min_gain=min_gain,
            dim=dim,
            front_end=signature_of(base),
        )

    def _module(self) -> StepModule:
        raise RobustError(
            "JacEnhancer cannot be exported: for each utterance it solves linear systems until an "
            "estimate stops improving, and ONNX has no solver. Fit a NeuralCorrector on noisy "
            "pairs, which can."
        )

    def _apply(self, features: np.ndarray) -> np.ndarray:
        enhanced, pieces = features.copy(), -(-len(features) // SEGMENT_FRAMES)
        for segment in np.array_split(enhanced, pieces):
            segment -= self._distortion(segment)
        return enhanced

    def _distortion(self, features: np.ndarray) -> np.ndarray:
        """Return what to subtract from the features, or zero if the gain is below `min_gain`."""
        unit = self.units_per_nat
        statics = self.space.from_log_mels(features / unit) if self.on_log_mels else features
        observed = append_deltas(statics)
        fit = self.estimator.fit_mixture(observed, self.mixture, self.space)[-1]
        stride = self.estimator.stride(len(observed))
        if self.min_gain is not None:
            as_clean = self.mixture.posteriors(np.ascontiguousarray(observed[::stride]))[1]
            if fit.log_likelihood - as_clean.mean() < self.min_gain:
                return np.zeros(())
        linear = fit.linearisation
        posteriors = fit.posteriors if stride == 1 else linear.noisy.posteriors(observed)[0]
        distortion = estimated_distortion(statics, linear, posteriors.T, self.order)
        distortion = smooth(distortion, self.smoothing)
        return unit * self.space.to_log_mels(distortion) if self.on_log_mels else distortion
