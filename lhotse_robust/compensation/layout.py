"""What model-side methods must know of the features."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lhotse_robust.compensation.snsc import Compression
from lhotse_robust.compensation.space import MelSpace
from lhotse_robust.dsp.trajectories import append_deltas
from lhotse_robust.errors import RobustError


@dataclass(frozen=True)
class FeatureLayout:
    """Static features followed by their derivatives."""

    static_dim: int
    delta_order: int
    delta_window: int
    space: MelSpace | None  # unknown after normalisation or filtering, and for PLP
    compression: Compression | None
    log_mels: Callable[[Any], np.ndarray]  # of audio, before any compression or step
    signature: dict[str, Any]  # the front end's settings, its "steps" and its "compensation"

    def with_deltas(self, statics: np.ndarray) -> np.ndarray:
        return append_deltas(statics, order=self.delta_order, window=self.delta_window)

    def mel_space(self, method: str, *, compressed: bool = False) -> MelSpace:
        if self.space is None or (self.compression and not compressed):
            raise RobustError(
                f"{method} models how noise adds to log-mels. Use a plain Fbank or Mfcc, with "
                "use_energy off and no Cmn or other normalisation before it."
            )
        return self.space
