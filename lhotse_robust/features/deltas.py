"""Time derivatives."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.dsp.trajectories import append_deltas
from lhotse_robust.errors import require
from lhotse_robust.features.stateful import StreamModule, TimeFilter
from lhotse_robust.features.step import Step


@dataclass
class Deltas(Step):
    """Append time derivatives to the features, computed by regression as Kaldi does.

    Features shaped (frames, dims) become (frames, (order + 1) * dims), with the static ones first.

    Args:
        order: The highest derivative: 1 appends deltas, and 2 appends delta-deltas too.
        window: How many frames on each side the regression uses.

    Example:
        >>> lr.compensate(lr.Mfcc(), lr.Deltas()).extract(samples, 16000).shape
        (100, 39)
    """

    order: int = 2
    window: int = 2

    def __post_init__(self) -> None:
        require(
            1 <= self.order <= 4 and 1 <= self.window <= 50,
            "Give Deltas an order from 1 to 4 and a window from 1 to 50.",
        )

    def output_dim(self, input_dim: int) -> int:
        return (self.order + 1) * input_dim

    def _stream(self) -> StreamModule:
        reach = self.order * self.window
        impulse = np.eye(2 * reach + 3)[:, [reach + 1]]
        return TimeFilter(self._apply(impulse)[-2:0:-1].T, reach)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return append_deltas(features, order=self.order, window=self.window)
