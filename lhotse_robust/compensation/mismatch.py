"""How noise and a channel change Gaussians of clean speech: y = x + h + C·log(1 + exp(z)).

Here z = C⁺(n − x − h). Features are statics followed by their derivatives, and every function is
batched over Gaussians.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lhotse_robust.compensation.space import MelSpace
from lhotse_robust.gmm.mixture import Gaussians

MIN_VARIANCE = 1e-5


def mismatch(z: np.ndarray, phase: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """How far noise lifts a log energy that it exceeds by z, and the share of it that is speech.

    The lift is log(1 + eᶻ + 2·phase·e^(z/2)), and the share is one minus its derivative.
    """
    half = np.exp(-0.5 * np.abs(z))
    weaker, cross = half * half, phase * half
    total = 1 + weaker + 2 * cross
    return np.maximum(z, 0) + np.log(total), (np.where(z > 0, weaker, 1) + cross) / total


@dataclass(frozen=True, eq=False)
class Environment:
    channel: np.ndarray  # (dims,)
    noise_means: np.ndarray  # (orders, dims): statics, then each derivative
    noise_variances: np.ndarray


@dataclass(frozen=True, eq=False)
class Linearisation:
    """The mismatch function to first order about each clean mean: vector Taylor series."""

    clean: Gaussians
    environment: Environment
    lift: np.ndarray  # g, shaped (gaussians, dims)
    speech_jacobian: np.ndarray  # G = dy/dx = dy/dh, shaped (gaussians, dims, dims)

    @staticmethod
    def of(
        clean: Gaussians, environment: Environment, space: MelSpace, phase: float
    ) -> "Linearisation":
        excess = environment.noise_means[0] - environment.channel - clean.means[:, : space.dim]
        lift, share = mismatch(space.to_log_mels(excess).astype(np.float32), phase)
        return Linearisation(clean, environment, space.from_log_mels(lift), space.jacobians(share))

    @cached_property
    def noise_jacobian(self) -> np.ndarray:
        """F = dy/dn = I − G."""
        return np.eye(self.lift.shape[1], dtype=np.float32) - self.speech_jacobian

    @cached_property
    def noise_jacobian_squared(self) -> np.ndarray:
        return self.noise_jacobian**2

    @cached_property
    def noisy(self) -> Gaussians:
        environment, (count, dim) = self.environment, self.lift.shape
        clean_means = self.by_order(self.clean.means)
        means = environment.noise_means + _apply(
            self.speech_jacobian, clean_means - environment.noise_means
        )
        means[:, 0] = clean_means[:, 0] + environment.channel + self.lift
        from_noise = self.noise_jacobian_squared.reshape(
            -1, dim
        ) @ environment.noise_variances.T.astype("f4")
        variances = _apply(self.speech_jacobian**2, self.by_order(self.clean.variances))
        variances += from_noise.reshape(count, dim, -1).transpose(0, 2, 1)
        return Gaussians(
            self.clean.weights,
            means.reshape(count, -1),
            np.maximum(variances, MIN_VARIANCE).reshape(count, -1),
        )

    def by_order(self, values: np.ndarray) -> np.ndarray:
        """(gaussians, orders·dims) as (gaussians, orders, dims)."""
        return values.reshape(len(values), -1, self.lift.shape[1])


def unscented(
    clean: Gaussians, environment: Environment, space: MelSpace, phase: float
) -> Gaussians:
    """Static moments from sigma points, and dynamic ones from the points' mean Jacobian."""
    dim = space.dim
    speech, noise = clean.means[:, :dim] + environment.channel, environment.noise_means[0]
    points, shares = [], np.zeros((len(clean), space.cepstral.shape[1]), np.float32)
    for sign in (1, -1):
        for step in sign * np.sqrt(2 * dim) * np.eye(dim):
            for x, n in (
                (speech + step * np.sqrt(clean.variances[:, :dim]), noise),
                (speech, noise + step * np.sqrt(environment.noise_variances[0])),
            ):
                lift, share = mismatch(space.to_log_mels(n - x).astype(np.float32), phase)
                points.append(x + space.from_log_mels(lift))
                shares += share
    lift = np.mean(points, axis=0) - speech
    noisy = Linearisation(clean, environment, lift, space.jacobians(shares / len(points))).noisy
    noisy.variances[:, :dim] = np.maximum(np.var(points, axis=0), MIN_VARIANCE)
    return noisy


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each Gaussian's matrix times its vector of each order."""
    return vectors.astype(np.float32) @ matrices.transpose(0, 2, 1)
