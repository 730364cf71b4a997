"""A compensating step at a chosen strength, which leaves other kinds of speech alone."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.errors import CannotStream
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import ModuleStream, State, StreamModule
from lhotse_robust.features.step import FittedStep, Step
from lhotse_robust.features.weights import with_weights
from lhotse_robust.methods.detection.detector import Detector, DetectorModule


@dataclass(eq=False, kw_only=True)
class Selective(FittedStep):
    """What `fit_for_model` puts around the step that it has chosen. It streams if that does."""

    step: dict[str, Any]  # in the stored format
    strength: float  # the share of the step's correction that is applied
    detector: dict[str, np.ndarray]  # its weights
    space: MelSpace

    restores = True
    needs_mel_space = True

    def __post_init__(self) -> None:
        self._step = Step.from_dict(self.step)

    def _stream(self) -> StreamModule:
        return SelectiveModule(self._step._stream(), self.strength, self._new_detector())

    def _module(self) -> StepModule:
        self._step._module()  # a step that has none says why
        return self._stream()

    def _new_detector(self) -> DetectorModule:
        detector = with_weights(lambda: Detector(len(self.space.inverse)), self.detector)
        return DetectorModule(detector, self.space.inverse.T)

    @cached_property
    def _detector(self) -> DetectorModule:
        return self._new_detector()

    @cached_property
    def _lookahead(self) -> int:
        try:
            return self._step._stream().delay
        except CannotStream:
            return 0

    def _apply(self, features: np.ndarray) -> np.ndarray:
        longer = np.pad(features, ((0, self._lookahead), (0, 0)), "edge")
        shares = ModuleStream(self._detector, 1).push(longer, last=True)[self._lookahead :]
        if not shares.any():
            return features
        return features + self.strength * shares * (self._step(features) - features)


class SelectiveModule(StreamModule):
    """The detector is not delayed with the step, and so looks as far ahead."""

    def __init__(self, step: StreamModule, strength: float, detector: DetectorModule) -> None:
        super().__init__()
        self.step, self.strength, self.detector = step, strength, detector
        self.delay, self.block = step.delay, step.block

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        shares = self.strength * self.detector.advance(frames, state)
        plain = state.delayed(self, frames, self.delay)
        return plain + shares * (self.step.advance(frames, state) - plain)
