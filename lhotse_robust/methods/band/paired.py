"""Classes and correctors from pairs of clean and distorted frames."""

from dataclasses import dataclass

import numpy as np

from lhotse_robust.gmm.em import grow_mixture, variance_floor_of
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.band.classes import Classes, grow_classes
from lhotse_robust.methods.band.correctors import Terms, regression_sums


@dataclass(frozen=True, eq=False)
class PairedClasses:
    """Classes for fitting on pairs of clean and distorted frames.

    `classes` sees only the distorted frame, as it must after fitting. If `joint` is set, that
    mixture assigns the training frames, and sees the clean frame too.
    """

    classes: Classes
    joint: Gaussians | None = None

    @staticmethod
    def grow(
        clean: np.ndarray,
        distorted: np.ndarray,
        projection: np.ndarray,
        size: int,
        min_occupancy: float,
        *,
        joint: bool,
    ) -> "PairedClasses":
        if not joint:
            return PairedClasses(grow_classes(distorted, clean, projection, size, min_occupancy))
        mixture = grow_mixture(
            np.hstack([distorted @ projection, clean @ projection]),
            size,
            variance_floor=np.tile(variance_floor_of(clean @ projection), 2),
            min_occupancy=min_occupancy,
        )
        dims = slice(projection.shape[1])  # the distorted frame's
        marginal = Gaussians(mixture.weights, mixture.means[:, dims], mixture.variances[:, dims])
        return PairedClasses(Classes(projection, marginal), mixture)

    def posteriors(self, clean: np.ndarray, distorted: np.ndarray) -> np.ndarray:
        if self.joint is None:
            return self.classes.posteriors(distorted)
        projection = self.classes.projection
        return self.joint.posteriors(np.hstack([distorted @ projection, clean @ projection]))[0]

    def sums(self, terms: Terms, pairs: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """Return the `regression_sums` of a batch of (clean, distorted) feature pairs."""
        clean, distorted = (np.concatenate(side) for side in zip(*pairs))
        regressors = np.concatenate([terms(frames) for _, frames in pairs])
        return regression_sums(regressors, clean - distorted, self.posteriors(clean, distorted))
