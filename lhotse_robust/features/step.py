"""The interface of a step."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from lhotse_robust.errors import CannotStream, RobustError, require
from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import StreamModule
from lhotse_robust.files.storage import Stored


@dataclass(eq=False)
class Step(Stored):
    """A change to features shaped (frames, dims). Call it on them, or pass it to `compensate`.

    Subclasses write `_apply`. One that can run as the frames arrive also writes `_stream`, which
    then serves torch and ONNX too.
    """

    # True where the output estimates the clean input, so that models need no retraining.
    restores: ClassVar[bool] = False

    def __call__(self, features: np.ndarray) -> np.ndarray:
        features = feature_matrix(features)
        dim = self.output_dim(features.shape[1])
        if not len(features):
            return np.zeros((0, dim), np.float32)
        return self._apply(features).astype(np.float32, copy=False)

    def output_dim(self, input_dim: int) -> int:
        return input_dim

    def _signature(self) -> str:
        """Describe the step, so that a later step can tell whether it follows the same one."""
        return repr(self)

    def _apply(self, features: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def _stream(self) -> StreamModule:
        raise CannotStream(
            f"{type(self).__name__} needs the whole utterance, so it cannot stream. OnlineMvn, "
            "ModulationFilter, BandCompensator, NeuralCorrector and Deltas can, and so can "
            "whatever `fit --live` keeps."
        )

    def _module(self) -> StepModule:
        try:
            return self._stream()
        except CannotStream:
            raise RobustError(
                f"{type(self).__name__} has no torch version. Leave it out to export."
            ) from None


@dataclass(eq=False, kw_only=True)
class FittedStep(Step):
    """A step that remembers the front end that it was fitted on, and refuses any other."""

    dim: int | None = None
    front_end: dict[str, Any] | None = None  # unknown when fitted on bare arrays

    needs_mel_space: ClassVar[bool] = False

    def _signature(self) -> str:
        return type(self).__name__

    def output_dim(self, input_dim: int) -> int:
        if self.dim not in (None, input_dim):
            raise RobustError(
                f"This {type(self).__name__} was fitted on {self.dim} dimensions and is given "
                f"{input_dim}. Check the front end and the order of the steps."
            )
        return input_dim


def feature_matrix(features: Any) -> np.ndarray:
    """Return the features as float32, after checking that they are finite and (frames, dims)."""
    features = np.ascontiguousarray(features, dtype=np.float32)
    if features.ndim != 2:
        raise RobustError(f"Expected features shaped (frames, dims), not {features.shape}.")
    require(
        np.isfinite(np.vdot(features, features)),
        "The features hold NaN or infinity. Check their audio.",
    )
    return features
