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
    """Grow classes on one side, then shift each until it fits the frames of the other."""
    home, away = (clean, distorted) if in_clean_space else (distorted, clean)
    projection = class_projection(home)
    classes = grow_classes(home, clean, projection, size=size, min_occupancy=min_occupancy)
    means = _class_means(classes, home, home.mean(axis=0))
    # From zero, as in the paper, one class would capture every frame of a distant channel.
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
    """The fallback counts as one frame, which holds a class that has none in place."""
    posteriors = classes.posteriors(frames)
    return (posteriors @ frames + fallback) / (posteriors.sum(axis=1, keepdims=True) + 1)
