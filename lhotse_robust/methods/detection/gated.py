"""A compensating step at a chosen strength, which leaves other kinds of audio alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features import padded
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.step import FittedStep, Step
from lhotse_robust.methods.detection import profiles
from lhotse_robust.methods.detection.profiles import ProfileDetector


@dataclass(eq=False, kw_only=True)
class Gated(FittedStep):
    """Only stored extractors have one, and it judges whole utterances. New fits get `Selective`."""

    step: dict[str, Any]  # in the stored format
    strength: float  # the share of the step's correction that is applied
    gate: ProfileDetector  # under its stored name
    space: MelSpace

    restores = True
    needs_mel_space = True

    def __post_init__(self) -> None:
        self._step = Step.from_dict(self.step)

    def _module(self) -> StepModule:
        return GatedModule(self)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        if not self.gate.detects(profiles.profile_of(self.space.to_log_mels(features))):
            return features
        return features + self.strength * (self._step(features) - features)


class GatedModule(StepModule):
    def __init__(self, gated: Gated) -> None:
        detector, space = gated.gate, gated.space
        super().__init__(
            to_log_mels=space.inverse.T,
            to_bands=profiles.band_levels(np.eye(len(space.inverse))),
            distorted=detector.distorted,
            clean=detector.clean,
        )
        self.step, self.strength = gated._step._module(), gated.strength
        self.radius_db, sides = detector.radius_db, (detector.distorted, detector.clean)
        self.neighbours = [min(profiles.NEIGHBOURS, len(side)) for side in sides]

    def forward(self, features: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        by_filter = padded.percentiles(features @ self.to_log_mels, lengths, profiles.PERCENTILES)
        levels = (by_filter @ self.to_bands).transpose(1, 2).flatten(1)
        found = (levels - levels.max(dim=1, keepdim=True)[0]).clamp(min=profiles.EMPTY_DB)[:, None]
        near, far = (
            ((examples - found) ** 2).mean(-1).topk(count, largest=False)[0].mean(-1).sqrt()
            for examples, count in zip((self.distorted, self.clean), self.neighbours)
        )
        is_detected = ((near <= self.radius_db) & (near < far))[:, None, None]
        corrected = features + self.strength * (self.step(features, lengths) - features)
        return torch.where(is_detected, corrected, features)
