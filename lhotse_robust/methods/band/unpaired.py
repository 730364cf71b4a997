"""Class offsets without pairs, by expectation-maximisation."""

from dataclasses import replace

import numpy as np

from lhotse_robust.methods.band.classes import Classes, class_projection, grow_classes
from lhotse_robust.methods.band.correctors import Correctors, Terms


def fit_offsets(
    clean: np.ndarray,
    distorted: np.ndarray,
    *,
    in_clean_space: bool,
    size: int,
    min_occupancy: float,
    iterations: int,
) -> tuple[Classes, Correctors]:
    """Fit classes to the clean or the distorted frames, and shift each to fit the other set.

    Return the classes for distorted frames, and correctors that undo the shifts.
    """
    home, away = (clean, distorted) if in_clean_space else (distorted, clean)
    projection = class_projection(home)
    classes = grow_classes(home, clean, projection, size=size, min_occupancy=min_occupancy)
    means = _class_means(classes, home, home.mean(axis=0))
    # From zero shifts, as in the paper, one class would capture all frames of a severe channel.
    shifts = np.tile(away.mean(axis=0) - home.mean(axis=0), (len(classes), 1))

    def shifted() -> Classes:
        moved = classes.mixture.means + shifts @ projection
        return Classes(projection, replace(classes.mixture, means=moved))

    for _ in range(iterations):
        shifts = _class_means(shifted(), away, means + shifts) - means
    offsets = (-shifts if in_clean_space else shifts).astype(np.float32)
    correctors = Correctors(Terms.for_frames(clean, distorted, "offset"), offsets[:, None])
    return shifted() if in_clean_space else classes, correctors


def _class_means(classes: Classes, frames: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Return each class's mean frame. `fallback` counts as one frame, for empty classes."""
    posteriors = classes.posteriors(frames)
    return (posteriors @ frames + fallback) / (posteriors.sum(axis=1, keepdims=True) + 1)
