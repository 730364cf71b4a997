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
        return statics @ self.inverse.T.astype(statics.dtype)

    def from_log_mels(self, log_mels: np.ndarray) -> np.ndarray:
        return log_mels @ self.cepstral.T.astype(log_mels.dtype)

    def levels(self, features: np.ndarray) -> np.ndarray:
        """Each frame's mean log energy."""
        return features[:, : self.dim] @ self.inverse.mean(axis=0)

    def jacobians(self, slopes: np.ndarray) -> np.ndarray:
        """C·diag(slope)·C⁺ for each row of slopes: (gaussians, dims, dims), in Fortran order."""
        return (self._filter_projections @ slopes.T).reshape(self.dim, self.dim, -1).T

    @cached_property
    def _filter_projections(self) -> np.ndarray:
        projections = np.einsum("if,fj->jif", self.cepstral, self.inverse)
        return np.ascontiguousarray(projections.reshape(self.dim**2, -1), dtype=np.float32)
