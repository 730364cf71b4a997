"""The detector of whole utterances in torch."""

import numpy as np
import torch

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.methods.gating.profiles import (
    EMPTY_DB,
    NEIGHBOURS,
    PERCENTILES,
    Gate,
    band_levels,
)


class GatedModule(StepModule):
    def __init__(self, step: StepModule, strength: float, gate: Gate, space: MelSpace) -> None:
        super().__init__(
            to_log_mels=space.inverse.T,
            to_bands=band_levels(np.eye(len(space.inverse))),
            distorted=gate.distorted,
            clean=gate.clean,
        )
        self.step, self.strength, self.radius_db = step, strength, gate.radius_db
        self.neighbours = [min(NEIGHBOURS, len(side)) for side in (gate.distorted, gate.clean)]

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        by_filter = padded.percentiles(features @ self.to_log_mels, lengths, PERCENTILES)
        levels = (by_filter @ self.to_bands).transpose(1, 2).flatten(1)
        profiles = (levels - levels.max(dim=1, keepdim=True)[0]).clamp(min=EMPTY_DB)[:, None]
        near, far = (
            ((examples - profiles) ** 2).mean(-1).topk(count, largest=False)[0].mean(-1).sqrt()
            for examples, count in zip((self.distorted, self.clean), self.neighbours)
        )
        is_detected = ((near <= self.radius_db) & (near < far))[:, None, None]
        corrected = features + self.strength * (self.step(features, lengths) - features)
        return torch.where(is_detected, corrected, features)
