"""Class offsets without pairs, by expectation-maximisation."""

from dataclasses import replace

import numpy as np

from lhotse_robust.methods.band.classes import Classes, class_projection, grow_classes
from lhotse_robust.methods.band.correctors import Correctors, Terms


def fit_offsets(
    clean: np.ndarray,
    distorted: np.ndarray,
    space: str,
    size: int,
    min_occupancy: float,
    iterations: int,
) -> tuple[Classes, Correctors]:
    """Fit classes in the "clean" or the "distorted" space, and shift each to fit the other one.

    Return the classes for distorted frames, and correctors that undo the shifts.
    """
    in_clean_space = space == "clean"
    source, target = (clean, distorted) if in_clean_space else (distorted, clean)
    projection = class_projection(source)
    classes = grow_classes(source, clean, projection, size, min_occupancy)
    means = _class_means(classes, source, source.mean(axis=0))
    # From zero shifts, as in the paper, one class would capture all frames of a severe channel.
    shifts = np.tile(target.mean(axis=0) - source.mean(axis=0), (len(classes), 1))

    def shifted() -> Classes:
        moved = classes.mixture.means + shifts @ projection
        return Classes(projection, replace(classes.mixture, means=moved))

    for _ in range(iterations):
        shifts = _class_means(shifted(), target, means + shifts) - means
    offsets = (-shifts if in_clean_space else shifts).astype(np.float32)
    correctors = Correctors(Terms.for_frames(clean, distorted, "offset"), offsets[:, None])
    return shifted() if in_clean_space else classes, correctors


def _class_means(classes: Classes, frames: np.ndarray, fallback: np.ndarray) -> np.ndarray:
    """Return each class's mean frame. `fallback` counts as one frame, for empty classes."""
    posteriors = classes.posteriors(frames)
    return (posteriors @ frames + fallback) / (posteriors.sum(axis=1, keepdims=True) + 1)
