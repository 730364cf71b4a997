"""How features relate to log-mel energies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True, eq=False)
class MelSpace:
    """The linear map between log-mel energies and static features: `log_mels @ cepstral.T`.

    If the features are themselves log-mels, `cepstral` is the identity.
    """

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
        """Return each frame's mean log-mel energy, shaped (frames,)."""
        return features[:, : self.dim] @ self.inverse.mean(axis=0)

    def jacobians(self, slopes: np.ndarray) -> np.ndarray:
        """Return C·diag(slope)·C⁺ for each row of `slopes`, where C is the cepstral matrix.

        The result is shaped (gaussians, dims, dims), in Fortran order.
        """
        return (self._filter_projections @ slopes.T).reshape(self.dim, self.dim, -1).T

    @cached_property
    def _filter_projections(self) -> np.ndarray:
        projections = np.einsum("if,fj->jif", self.cepstral, self.inverse)
        return np.ascontiguousarray(projections.reshape(self.dim**2, -1), dtype=np.float32)
