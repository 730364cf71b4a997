"""Causal normalisation of mean and variance."""

from dataclasses import dataclass, field

import numpy as np

from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate, for_clean_speech, signature_of
from lhotse_robust.features.cuts import Utterance, stream_features
from lhotse_robust.features.fitting import Base, Clean, Workers
from lhotse_robust.features.stateful import StreamModule
from lhotse_robust.features.step import FittedStep
from lhotse_robust.methods.normalization.modules import RecentMvnModule, RecursiveMvnModule
from lhotse_robust.methods.normalization.running_statistics import moment_sums, normalised


@dataclass(eq=False)
class OnlineMvn(FittedStep):
    """Online mean and variance normalisation (MVN), which needs no future frames.

    Each frame is normalised by running statistics, and features keep their shape, (frames, dims).
    The statistics restart with every cut: from the training statistics if the step was made by
    `fit`, and otherwise from nothing. To carry them from one utterance to the next, use a `Stream`.

    Args:
        variance: Whether to track the variance as well as the mean.
        forgetting: The weight that the old statistics keep at each frame. 0.995 remembers about
            200 frames. With `fit`, a value of 1 keeps the training statistics fixed.
        utterances: If given, use the statistics of this many previous utterances in place of the
            running average. This needs `fit`, and a `Stream` with `carry_state=True`.
        start: The initial mean and mean square, shaped (2, dims). `fit` sets it.

    Example:
        >>> base = lr.Mfcc()
        >>> lr.compensate(base, lr.OnlineMvn.fit(cuts, base)).extract(samples, 16000).shape
        (100, 13)
    """

    variance: bool = True
    forgetting: float = 0.995
    utterances: int | None = None
    start: np.ndarray | None = field(default=None, kw_only=True)  # mean and mean square

    def __post_init__(self) -> None:
        require(0 < self.forgetting <= 1, "Give a forgetting factor above 0 and at most 1.")
        require(self.utterances is None or self.utterances >= 1, "Give 1 or more utterances.")
        require(
            self.start is not None or (self.forgetting < 1 and not self.utterances),
            "With forgetting=1 or `utterances`, OnlineMvn needs statistics to start from. "
            "Use OnlineMvn.fit.",
        )

    @classmethod
    def fit(
        cls,
        clean: Clean[Utterance],
        base: Base | None = None,
        *,
        variance: bool = True,
        forgetting: float = 0.995,
        utterances: int | None = None,
        executor: Workers | None = None,
    ) -> "OnlineMvn":
        """Return a step whose statistics start from the mean and variance of `clean`.

        Pass cuts with the `base` extractor that the step will follow, or arrays shaped
        (frames, dims). The class describes the other settings.
        """
        base = base and compensate(base)
        features = stream_features(clean, for_clean_speech(base), executor)
        sums = sum(map(moment_sums, features), np.zeros((3, 1)))
        require(
            sums.any(), "There are no frames to fit on. Pass at least one cut or feature matrix."
        )
        front_end, start = base and signature_of(base), sums[1:] / sums[0]
        return cls(
            variance, forgetting, utterances, start=start, dim=sums.shape[1], front_end=front_end
        )

    def _stream(self) -> StreamModule:
        if self.utterances and self.start is not None:
            return RecentMvnModule(self.utterances, self.variance, self.start)
        return RecursiveMvnModule(self.forgetting, self.variance, self.start)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        # Every utterance comes first, so one that relies on earlier ones keeps the start.
        forgetting = 1.0 if self.utterances else self.forgetting
        return normalised(features, forgetting, self.variance, self.start)
