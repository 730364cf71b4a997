"""Resampling as a stored transform, since Lhotse's result depends on what is installed."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.transforms.blocks import BlockTransform


@dataclass(kw_only=True)
class RobustResample(BlockTransform):
    def render(self, samples: np.ndarray, position: int) -> np.ndarray:
        return samples
