"""Causal normalisation of mean and variance."""

from dataclasses import dataclass, field

import numpy as np

from lhotse_robust.dsp.streams import FrameStream
from lhotse_robust.errors import require
from lhotse_robust.features.compensated import compensate, for_clean_speech, signature_of
from lhotse_robust.features.cuts import Utterance, stream_features
from lhotse_robust.features.fitting import Base, Clean, Workers
from lhotse_robust.features.step import FittedStep
from lhotse_robust.methods.normalization.running_statistics import (
    RecentNormaliser,
    RecursiveNormaliser,
    moment_sums,
)


@dataclass(eq=False)
class OnlineMvn(FittedStep):
    """Normalises each frame by a running mean and variance, with no delay.

    Every cut starts afresh: from the training statistics after `fit`, and otherwise from nothing.
    To carry the statistics from one utterance to the next, use a `Stream`.

    Args:
        variance: Whether the variance adapts too, or only the mean.
        forgetting: The weight of the past at each frame. After `fit`, 1 means no adaptation.
        utterances: In place of the recursion, use the statistics of this many utterances before
            the current one. It needs `fit` and a `Stream` that carries its state.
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
            "These settings need statistics to start from. Use OnlineMvn.fit.",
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
        """Start from the mean and variance of these cuts or (frames, dims) arrays."""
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

    def _stream(self) -> FrameStream:
        if self.utterances and self.start is not None:
            return RecentNormaliser(self.utterances, self.variance, self.start)
        return RecursiveNormaliser(self.forgetting, self.variance, self.start)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return self._stream().push(features, last=True)
