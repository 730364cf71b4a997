"""Correctors: one regression for each class of frames, fitted by weighted least squares.

A corrector predicts the change, clean minus distorted, so zero weights leave a frame as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lhotse_robust.dsp.kernels import aligned_copy, kernel
from lhotse_robust.errors import require, require_choice

CORRECTORS = ("offset", "univariate", "stepwise", "multivariate")
CHUNK_FRAMES = 4096
MIN_POSTERIOR = 0.03
MIN_SHARE_OF_BEST = 0.1  # a class whose posterior is below this share of the best is skipped
RIDGE = 1e-4  # on standardised terms, for each frame
PRIOR_FRAMES_PER_TERM = 1.0  # how strongly a class is regularised toward the fit on all frames
F_TO_ENTER = 10.0
TERMS_AT_ONCE = 8


@dataclass(frozen=True, eq=False)
class Terms:
    """The inputs of a corrector's regression: a constant, then standardised distorted features."""

    corrector: str
    degree: int
    context: int
    centre: np.ndarray
    scale: np.ndarray

    def __post_init__(self) -> None:
        require_choice(self.corrector, CORRECTORS, "corrector")
        require(
            self.degree >= 1 and self.context >= 0,
            "Give a degree of at least 1 and a context of at least 0.",
        )
        require(
            self.degree == 1 or self.corrector == "univariate",
            "Only univariate correctors are polynomials. Leave the degree at 1.",
        )
        require(
            not self.context or self.corrector in ("stepwise", "multivariate"),
            "Only stepwise and multivariate correctors use context frames. Leave the context at 0.",
        )

    @staticmethod
    def for_frames(
        clean: np.ndarray, distorted: np.ndarray, corrector: str, degree: int = 1, context: int = 0
    ) -> "Terms":
        # Scaling by the clean deviations keeps the rounding noise of an empty band small.
        scale = 1 / np.maximum(clean.std(axis=0, dtype=np.float64), 1e-3)
        centre = distorted.mean(axis=0, dtype=np.float64)
        return Terms(corrector, degree, context, centre.astype("f4"), scale.astype("f4"))

    def __call__(self, distorted: np.ndarray) -> np.ndarray:
        """Return the regression inputs (frames, terms) for distorted features (frames, dims)."""
        if self.corrector == "offset":
            return np.ones((len(distorted), 1), np.float32)
        return _terms(distorted, self.centre, self.scale, self.context, self.degree)


@dataclass(frozen=True, eq=False)
class Correctors:
    """The regression weights of every class, and the terms that they multiply."""

    terms: Terms
    weights: np.ndarray  # (classes, terms, dims)

    @cached_property
    def _aligned(self) -> np.ndarray:
        return aligned_copy(self.weights)

    def correct(
        self, distorted: np.ndarray, posteriors: Callable[[slice], np.ndarray]
    ) -> np.ndarray:
        """Return the estimated clean features, shaped (frames, dims) like the distorted ones.

        `posteriors` takes a slice of the frames and returns P(class | frame) as (classes, frames).
        """
        corrected, context = aligned_copy(distorted), self.terms.context
        for first in range(0, len(distorted), CHUNK_FRAMES):
            span, lead = slice(first, first + CHUNK_FRAMES), min(first, context)
            terms = self.terms(distorted[first - lead : span.stop + context])
            _blend(
                terms[lead : lead + CHUNK_FRAMES], posteriors(span), self._aligned, corrected[span]
            )
        return corrected


def regression_sums(terms: np.ndarray, change: np.ndarray, posteriors: np.ndarray) -> np.ndarray:
    """Return each class's posterior-weighted sum of outer products of [terms, change].

    These are all that least squares needs, and the sums of separate batches can be added.
    """
    joined = np.hstack([terms, change])
    sums = np.zeros((len(posteriors), joined.shape[1], joined.shape[1]))
    for total, weights in zip(sums, posteriors):
        members = np.flatnonzero(weights > MIN_POSTERIOR)
        weighted = joined[members] * np.sqrt(weights[members, None], dtype=np.float64)
        total += weighted.T @ weighted
    return sums


def solve_correctors(terms: Terms, sums: np.ndarray, *, max_terms: int = 10) -> Correctors:
    """Solve for each class's corrector, regularised toward one fitted on all frames.

    `sums` come from `regression_sums`. `max_terms` limits the size of stepwise correctors.
    """
    dim = len(terms.centre)
    size = sums.shape[1] - dim
    free = {"offset": 1, "univariate": terms.degree + 1, "stepwise": max_terms}
    pooled = sums.sum(axis=0)
    prior = pooled / pooled[0, 0] * PRIOR_FRAMES_PER_TERM * free.get(terms.corrector, size)
    weights = np.zeros((len(sums), size, dim), np.float32)
    for solved, class_sums in zip(weights, sums):
        products = class_sums + prior
        varying = np.arange(1, size)
        products[varying, varying] += RIDGE * products[0, 0]
        gram, cross = products[:size, :size], products[:size, size:]
        if terms.corrector in ("offset", "multivariate"):
            solved[:] = np.linalg.solve(gram, cross)
            continue
        for d in range(dim):
            if terms.corrector == "univariate":
                chosen = [0, *range(1 + d, size, dim)]
            else:
                kept = [*range(size), size + d]
                same_dim = 1 + terms.context * dim + d
                chosen = _select_forward(products[np.ix_(kept, kept)], [0, same_dim], max_terms)
            solved[chosen, d] = np.linalg.solve(gram[np.ix_(chosen, chosen)], cross[chosen, d])
    return Correctors(terms, weights)


def _select_forward(products: np.ndarray, forced: list[int], max_terms: int) -> list[int]:
    """Return the terms chosen by forward selection to predict the last column of `products`.

    After the `forced` terms, the most useful term is added for as long as it passes an F-test.
    """
    frames = products[0, 0]
    chosen: list[int] = []
    while len(chosen) < min(max(max_terms, len(forced)), len(products) - 1):
        if len(chosen) < len(forced):
            term = forced[len(chosen)]
        else:
            gains = products[:-1, -1] ** 2 / np.maximum(np.diag(products)[:-1], 1e-12)
            gains[chosen] = -1
            term = int(gains.argmax())
            residual = products[-1, -1] - gains[term]
            if gains[term] * (frames - len(chosen) - 1) <= F_TO_ENTER * residual:
                break
        chosen.append(term)
        products = products - np.outer(products[term], products[term]) / products[term, term]
    return chosen


@kernel()
def _terms(
    frames: np.ndarray, centre: np.ndarray, scale: np.ndarray, context: int, degree: int
) -> np.ndarray:
    """Return 1, the standardised frames around each frame, and the higher powers of those."""
    count, dim = frames.shape
    width = (2 * context + 1) * dim
    terms = np.empty((count, 1 + degree * width), np.float32)
    for t, row in enumerate(terms):
        row[0] = 1
        for lag in range(2 * context + 1):
            frame, linear = frames[min(max(t + lag - context, 0), count - 1)], row[1 + lag * dim :]
            for d in range(dim):
                linear[d] = (frame[d] - centre[d]) * scale[d]
        for i in range(1, 1 + (degree - 1) * width):
            row[i + width] = row[i] * row[1 + (i - 1) % width]
    return terms


@kernel(fastmath=True, error_model="numpy")
def _blend(
    terms: np.ndarray, posteriors: np.ndarray, weights: np.ndarray, frames: np.ndarray
) -> None:
    """Add the posterior-weighted mean of the classes' corrections to the frames.

    Only one or two classes are likely for a frame, so skipping the rest saves most of the work.
    """
    least, mass = np.zeros(len(terms), np.float32), np.zeros(len(terms), np.float32)
    for row in posteriors:
        for t in range(len(row)):
            least[t] = max(least[t], np.float32(MIN_SHARE_OF_BEST) * row[t])
    for row in posteriors:
        for t in range(len(row)):
            mass[t] += row[t] * np.float32(row[t] >= least[t])
    members = np.empty(len(terms), np.uint64)
    for k, row in enumerate(posteriors):  # a class at a time, so that its weights stay in the cache
        count = 0
        for t in range(len(row)):
            members[count] = t
            count += row[t] >= least[t]
        for t in members[:count]:
            _add_product(frames[t], np.float32(row[t] / mass[t]), terms[t], weights[k])


@kernel(fastmath=True, inline="always")
def _add_product(
    total: np.ndarray, share: np.float32, terms: np.ndarray, weights: np.ndarray
) -> None:
    """Add `share * terms @ weights`. For so little, BLAS spends half its time on copying."""
    whole = len(terms) - len(terms) % TERMS_AT_ONCE
    for first in range(0, whole, TERMS_AT_ONCE):
        some, rows = terms[first:], weights[first:]
        for j in range(len(total)):
            product = np.float32(0)
            for i in range(TERMS_AT_ONCE):
                product += some[i] * rows[i, j]
            total[j] += share * product
    for i in range(whole, len(terms)):
        factor, row = share * terms[i], weights[i]
        for j in range(len(total)):
            total[j] += factor * row[j]
