"""Compensation of one fixed channel by Gaussian classes."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from lhotse import FeatureExtractor

from lhotse_robust.compensation.classes import Classes, class_projection
from lhotse_robust.compensation.correctors import Correctors, Terms, solve_correctors
from lhotse_robust.compensation.paired import PairedClasses, paired_sums
from lhotse_robust.errors import require, require_choice
from lhotse_robust.features.compensated import compensate, signature_of
from lhotse_robust.features.cuts import Utterance
from lhotse_robust.features.pairs import PairedFeatures
from lhotse_robust.features.steps.step import FittedStep


@dataclass(eq=False, kw_only=True)
class BandCompensator(FittedStep):
    """Estimates wideband features from those of band-limited speech.

    Example:
        band = BandCompensator.fit(cuts, BandLimit(300, 3400)(cuts), base)
        extractor = compensate(base, band, Deltas())
    """

    classes: Classes
    correctors: Correctors

    restores = True

    @classmethod
    def fit(
        cls,
        clean: Iterable[Utterance],
        distorted: Iterable[Utterance],
        base: FeatureExtractor | None = None,
        *,
        classes: int = 32,
        corrector: str = "multivariate",
        context: int = 0,
        degree: int = 1,
        max_terms: int = 10,
        space: str = "joint",
        min_occupancy: int = 200,
        executor: Executor | None = None,
    ) -> "BandCompensator":
        """Fit on the same speech, clean and distorted, in two passes and bounded memory.

        Args:
            clean: Cuts, or (frames, dims) arrays.
            distorted: Cuts with the same ids, or arrays in the same order.
            base: The extractor that the step will follow. Arrays need none.
            classes: How many Gaussian classes to grow, at most.
            corrector: "offset"; "univariate", a polynomial of `degree` in each coefficient;
                "stepwise", up to `max_terms` terms chosen by F-test; or "multivariate", all terms.
            context: Frames either side that stepwise and multivariate correctors also see.
            space: Where classes are grown: "joint", over both frames of a pair, or "distorted".
            min_occupancy: The frames that each class needs. Scarce data gives fewer classes.
            executor: Spreads the work over processes or machines.
        """
        require_choice(space, ("distorted", "joint"), "space")
        require(classes >= 1 and min_occupancy >= 1, "Give classes and min_occupancy of 1 or more.")
        base = base and compensate(base)
        pairs = PairedFeatures(clean, distorted, base, executor)
        sample = pairs.sample()
        terms = Terms.for_frames(*sample, corrector, degree, context)
        partition = PairedClasses.grow(
            *sample,
            class_projection(sample[1]),
            size=classes,
            min_occupancy=min_occupancy,
            joint=space == "joint",
        )
        sums = sum(pairs.map(partial(paired_sums, terms, partition.posteriors)), np.zeros(()))
        return cls(
            classes=partition.classes,
            correctors=solve_correctors(terms, sums, max_terms=max_terms),
            dim=len(terms.centre),
            front_end=base and signature_of(base),
        )

    def _apply(self, features: np.ndarray) -> np.ndarray:
        return self.correctors.correct(features, self.classes.posteriors(features))
