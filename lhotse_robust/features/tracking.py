"""Following the speech's level and the noise's spectrum as log-mels arrive."""

import numpy as np
import torch

from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import State

PEAK_FALL = 0.002  # nats a frame, or about 1 dB a second
MAX_LEVEL = 60  # nats either way, so that its exponential stays finite
# Nats below the peak, or 65 dB. How far below this an empty band or a silent pause lies depends on
# the resampler and on the file's format.
DEPTH = 15.0


class Tracker(StepModule):
    """A minimum falls at once, and rises by `rise` nats a frame."""

    def __init__(self, filters: int, rise: float) -> None:
        super().__init__(falls=-np.array([PEAK_FALL] + [rise] * filters))
        self.filters = filters

    def forward(self, log_mels: torch.Tensor, state: State) -> tuple[torch.Tensor, ...]:
        """Return the log-mels, each filter's recent minimum, the level and its peak, in nats.

        The first two are raised to at least `DEPTH` below the peak. The others have one column.
        """
        level = (log_mels.logsumexp(-1, True) - np.log(self.filters)).clamp(-MAX_LEVEL, MAX_LEVEL)
        maxima = state.leaky_maxima(self, torch.cat([level, -log_mels], dim=-1), self.falls)
        peak, floors = maxima[..., :1], -maxima[..., 1:]
        lowest = peak - DEPTH
        return torch.maximum(log_mels, lowest), torch.maximum(floors, lowest), level, peak
