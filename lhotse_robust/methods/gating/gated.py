"""A compensating step at a chosen strength, which leaves other kinds of audio alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.step import FittedStep, Step
from lhotse_robust.methods.gating.modules import GatedModule
from lhotse_robust.methods.gating.profiles import Gate, profile_of


@dataclass(eq=False, kw_only=True)
class Gated(FittedStep):
    """Only stored extractors have one, and it judges whole utterances. New fits get `Selective`."""

    step: dict[str, Any]  # in the stored format
    strength: float  # the share of the step's correction that is applied
    gate: Gate
    space: MelSpace

    restores = True
    needs_mel_space = True

    def __post_init__(self) -> None:
        self._step = Step.from_dict(self.step)

    def _module(self) -> StepModule:
        return GatedModule(self._step._module(), self.strength, self.gate, self.space)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        if not self.gate.detects(profile_of(self.space.to_log_mels(features))):
            return features
        return features + self.strength * (self._step(features) - features)
