"""The normalising steps in torch."""

import numpy as np
import torch

from lhotse_robust.dsp.streams import NEGLIGIBLE
from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.methods.normalization.running_statistics import MIN_DEVIATION, VARIANCE_FLOOR


class CmnModule(StepModule):
    def __init__(self, variance: bool) -> None:
        super().__init__()
        self.variance = variance

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        centred = features - padded.mean(features, lengths)
        if not self.variance:
            return centred
        return centred / padded.mean(centred * centred, lengths).sqrt().clamp(min=MIN_DEVIATION)


class OnlineMvnModule(StepModule):
    """Follows the variance by Welford's update, since a mean square needs double precision."""

    def __init__(self, forgetting: float, variance: bool, start: np.ndarray | None) -> None:
        moments = np.array([[0.0], [1.0]]) if start is None else start
        super().__init__(start_mean=moments[0], start_variance=moments[1] - moments[0] ** 2)
        self.forgetting, self.variance, self.has_start = forgetting, variance, start is not None

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        shifted = features - (self.start_mean if self.has_start else features[:, :1])
        heard = self._average(torch.ones_like(features[:, :, :1]))  # the rest is the start's weight
        weight = 1 if self.has_start else heard
        mean, variance = self._average(shifted) / weight, self.start_variance
        if self.variance:
            scatter = self._average((shifted - padded.delayed(mean, 1)) * (shifted - mean))
            variance = scatter / weight + ((1 - heard) * variance if self.has_start else 0)
        return (shifted - mean) / variance.clamp(min=VARIANCE_FLOOR).sqrt()

    def _average(self, values: torch.Tensor) -> torch.Tensor:
        """Return the exponential average from zero. Each round doubles how far back it reaches."""
        total, reach = (1 - self.forgetting) * values, 1
        while NEGLIGIBLE < (decay := self.forgetting**reach) < 1:
            total, reach = total + decay * padded.delayed(total, reach), 2 * reach
        return total
