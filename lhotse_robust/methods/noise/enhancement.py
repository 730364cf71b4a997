"""JAC-0 and JAC-1: minimum mean-square estimates of clean static features."""

import numpy as np

from lhotse_robust.methods.noise.mismatch import Linearisation


def estimated_distortion(
    statics: np.ndarray, linear: Linearisation, weights: np.ndarray, order: int
) -> np.ndarray:
    """Return what to subtract from each noisy frame, (frames, dims), by JAC-0 or JAC-1.

    `weights` are the posteriors of the noisy Gaussians, shaped (frames, gaussians).
    """
    if order == 0:
        return linear.environment.channel + weights @ linear.lift
    count, dim = linear.lift.shape
    clean, noisy = linear.clean, linear.noisy
    transposed = linear.speech_jacobian.transpose(0, 2, 1)
    gains = clean.variances[:, :dim, None] * transposed / noisy.variances[:, None, :dim]
    offsets = clean.means[:, :dim] - np.einsum("kij,kj->ki", gains, noisy.means[:, :dim])
    frame_gains = (weights @ gains.reshape(count, -1).astype(np.float32)).reshape(-1, dim, dim)
    return statics - weights @ offsets - np.einsum("tij,tj->ti", frame_gains, statics)
