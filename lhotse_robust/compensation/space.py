"""How features relate to log-mel energies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class MelSpace:
    """Static features are `log_mels @ cepstral.T`: the identity for log-mels themselves."""

    cepstral: np.ndarray  # (dims, filters), lifter included

    @property
    def dim(self) -> int:
        return len(self.cepstral)

    @cached_property
    def inverse(self) -> np.ndarray:
        return np.linalg.pinv(self.cepstral)

    def to_log_mels(self, statics: np.ndarray) -> np.ndarray:
        return statics @ self.inverse.T

    def from_log_mels(self, log_mels: np.ndarray) -> np.ndarray:
        return log_mels @ self.cepstral.T
