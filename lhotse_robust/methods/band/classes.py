"""Gaussian classes that partition a feature space."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.gmm.em import grow_mixture, variance_floor_of
from lhotse_robust.gmm.mixture import Gaussians

MAX_CLASS_DIMS = 24


@dataclass(frozen=True, eq=False)
class Classes:
    """A Gaussian mixture over projected frames, in which each Gaussian is one class."""

    projection: np.ndarray  # (dims, class dims)
    mixture: Gaussians

    def __len__(self) -> int:
        return len(self.mixture)

    def posteriors(self, frames: np.ndarray) -> np.ndarray:
        """Return P(class | frame), shaped (classes, frames)."""
        return self.mixture.posteriors(frames @ self.projection)[0]


def class_projection(frames: np.ndarray) -> np.ndarray:
    """Return the matrix that projects frames into the space in which classes are fitted.

    It is the identity for cepstra, and the leading principal axes for wider features. Log-mels are
    so correlated that diagonal Gaussians would otherwise sort them by loudness alone.
    """
    if frames.shape[1] <= MAX_CLASS_DIMS:
        return np.eye(frames.shape[1], dtype=np.float32)
    axes = np.linalg.eigh(np.cov(frames, rowvar=False, bias=True))[1]
    return np.ascontiguousarray(axes[:, ::-1][:, :MAX_CLASS_DIMS], dtype=np.float32)


def grow_classes(
    frames: np.ndarray, clean: np.ndarray, projection: np.ndarray, size: int, min_occupancy: float
) -> Classes:
    """Fit classes to `frames`, with a variance floor taken from the `clean` frames.

    A band that the channel removed barely varies. Without the floor, the slightest change in that
    band would decide the class of every frame.
    """
    floor = variance_floor_of(clean @ projection)
    mixture = grow_mixture(
        frames @ projection, size, variance_floor=floor, min_occupancy=min_occupancy
    )
    return Classes(projection, mixture)
