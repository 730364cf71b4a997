"""Scoring frames against diagonal Gaussians."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lhotse_robust.dsp.kernels import kernel
from lhotse_robust.errors import require

# Smaller terms change no sum, and as denormal floats they would slow every product they enter.
NEGLIGIBLE_LOG = np.float32(-40)
CHUNK_SCORES = 2**18  # scores held at once, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Weighted diagonal Gaussians: one mixture, or several mixtures concatenated."""

    weights: np.ndarray  # (gaussians,)
    means: np.ndarray  # (gaussians, dims)
    variances: np.ndarray  # (gaussians, dims)

    def __post_init__(self) -> None:
        require(
            self.means.ndim == 2
            and self.means.shape == self.variances.shape
            and self.weights.shape == self.means.shape[:1],
            "The weights, means and variances differ in shape.",
        )

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, index: np.ndarray | slice) -> "Gaussians":
        return Gaussians(self.weights[index], self.means[index], self.variances[index])

    @property
    def dim(self) -> int:
        return self.means.shape[1]

    @cached_property
    def by_dimension(self) -> "Gaussians":
        """The same in float32 and Fortran order, for loops that run over the Gaussians."""
        columns = (np.asfortranarray(array, np.float32) for array in (self.means, self.variances))
        return Gaussians(self.weights, *columns)

    @cached_property
    def centre(self) -> np.ndarray:
        # Scoring relative to it keeps the expanded square accurate in float32.
        return (np.einsum("kd->d", self.means) / len(self)).astype(np.float32)

    @cached_property
    def typical_variances(self) -> np.ndarray:
        return self.weights @ self.variances / self.weights.sum()

    @cached_property
    def coefficients(self) -> np.ndarray:
        """What `powers_of` is multiplied by to give log densities, (gaussians, 1 + 2·dims)."""
        logs = np.log(self.weights), np.log(self.variances).T
        return _coefficients(self.means.T, self.variances.T, self.centre, *logs).T

    def log_densities(self, frames: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """Return log(weight · density) as (gaussians, frames), for all Gaussians or for `rows`."""
        coefficients = self.coefficients if rows is None else self.coefficients[rows]
        return coefficients @ powers_of(frames, self.centre).T

    def posteriors(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mixture's posteriors (gaussians, frames) and log-likelihoods (frames,)."""
        scores = self.log_densities(frames)
        return scores, normalise(scores)

    def chunks(self, num_frames: int) -> list[slice]:
        """Return slices of frames to score at a time, so that a long cut needs no more memory."""
        size = max(CHUNK_SCORES // len(self), 256)
        return [slice(first, first + size) for first in range(0, num_frames, size)]


@kernel(fastmath=True, error_model="numpy")
def _coefficients(
    means: np.ndarray,
    variances: np.ndarray,
    centre: np.ndarray,
    log_weights: np.ndarray,
    log_variances: np.ndarray,
) -> np.ndarray:
    """Gaussians are on the last axis."""
    dim, count = means.shape
    terms, spread = np.empty((1 + 2 * dim, count), np.float32), np.zeros(count)
    for d in range(dim):
        linear, square = terms[1 + d], terms[1 + dim + d]
        for k in range(count):
            mean, precision = means[d, k] - centre[d], 1 / variances[d, k]
            linear[k], square[k] = mean * precision, -0.5 * precision
            spread[k] += log_variances[d, k] + mean * mean * precision
    terms[0] = log_weights - 0.5 * (spread + dim * np.log(2 * np.pi))
    return terms


@kernel(fastmath=True)
def powers_of(frames: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """Return [1, x, x²] of each frame relative to `centre`, shaped (frames, 1 + 2·dims)."""
    count, dim = frames.shape
    powers = np.empty((count, 1 + 2 * dim), np.float32)
    for t in range(count):
        frame, linear, square = frames[t], powers[t, 1:], powers[t, 1 + dim :]
        powers[t, 0] = 1
        for d in range(dim):
            linear[d] = frame[d] - centre[d]
            square[d] = linear[d] * linear[d]
    return powers


def normalise(scores: np.ndarray) -> np.ndarray:
    """Turn each column of log scores into posteriors in place, and return its log sum."""
    peaks, totals = _exponentiate(scores, np.array([0, len(scores)]))
    scores *= 1 / totals
    return (peaks + np.log(totals))[0]


def log_sum_by_mixture(scores: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """Return the log-sum-exp of each mixture's rows, `offsets[m]:offsets[m + 1]`.

    The scores are overwritten.
    """
    peaks, totals = _exponentiate(scores, offsets)
    return peaks + np.log(totals)


@kernel(fastmath=True)
def _exponentiate(scores: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Replace scores by exp(score − its mixture's peak). Returns each mixture's peaks and sums."""
    peaks = np.full((len(offsets) - 1, scores.shape[1]), -1e30, np.float32)
    totals = np.zeros_like(peaks)
    for mixture in range(len(peaks)):
        peak, total = peaks[mixture], totals[mixture]
        for g in range(offsets[mixture], offsets[mixture + 1]):
            row = scores[g]
            for t in range(len(row)):
                peak[t] = max(peak[t], row[t])
        for g in range(offsets[mixture], offsets[mixture + 1]):
            row = scores[g]
            for t in range(len(row)):
                row[t] = _exp(max(row[t] - peak[t], NEGLIGIBLE_LOG))
                total[t] += row[t]
    return peaks, totals


@kernel(fastmath=True, inline="always")
def _exp(x: np.float32) -> np.float32:
    """Approximate exp(x) within 1e-5 for x from −40 to 0, in a form that can be vectorised.

    It is a Taylor series of exp(x / 64), squared six times. The C library's exp is not vectorised.
    """
    y, one = x * np.float32(1 / 64), np.float32(1)
    series = np.float32(1 / 24) + y * np.float32(1 / 120)
    series = one + y * (one + y * (np.float32(1 / 2) + y * (np.float32(1 / 6) + y * series)))
    for _ in range(6):
        series *= series
    return series
