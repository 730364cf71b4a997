"""All-pole models: a predictor A(z) = 1 + a₁z⁻¹ + ... and the power spectrum error / |A|²."""

import numpy as np

from lhotse_robust.dsp.kernels import kernel

# Lifts the diagonal as faint white noise would, so that silence and pure tones can be solved.
RELATIVE_FLOOR, ABSOLUTE_FLOOR = 1e-7, 1e-20


def autocorrelation_matrix(bins: int, order: int) -> np.ndarray:
    """Return the (bins, order + 1) matrix that maps a power spectrum to its autocorrelation.

    The bins run from 0 to the Nyquist frequency.
    """
    weights = np.r_[0.5, np.ones(bins - 2), 0.5] / (bins - 1)
    return weights[:, None] * np.cos(np.outer(np.linspace(0, np.pi, bins), np.arange(order + 1)))


@kernel()
def levinson(autocorrelations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve for linear predictors by the Levinson-Durbin recursion.

    From lags (frames, order + 1), return predictors of that shape and their errors (frames,).
    """
    frames, size = autocorrelations.shape
    predictors, errors = np.zeros((frames, size)), np.empty(frames)
    for t in range(frames):
        predictors[t, 0] = 1
        error = autocorrelations[t, 0] * (1 + RELATIVE_FLOOR) + ABSOLUTE_FLOOR
        for order in range(1, size):
            total = 0.0
            for j in range(order):
                total += predictors[t, j] * autocorrelations[t, order - j]
            reflection = -total / error
            if abs(reflection) >= 1:  # only by rounding: keep the stable lower order
                break
            for j in range(order // 2 + 1):
                low, high = predictors[t, j], predictors[t, order - j]
                predictors[t, j] = low + reflection * high
                predictors[t, order - j] = high + reflection * low
            error *= 1 - reflection * reflection
        errors[t] = error
    return predictors, errors


def fourier_matrix(bins: int, order: int) -> np.ndarray:
    """Return the (order + 1, 2·bins) matrix that maps predictors to frequency responses.

    Real and imaginary parts alternate in its columns.
    """
    responses = np.exp(-1j * np.outer(np.arange(order + 1), np.linspace(0, np.pi, bins)))
    return responses.astype(np.complex64).view(np.float32)


@kernel()
def all_pole_cepstra(predictors: np.ndarray, errors: np.ndarray, count: int) -> np.ndarray:
    """Return the cepstra (frames, count) of the models' power spectra. c0 is the log error."""
    frames, size = predictors.shape
    cepstra = np.empty((frames, count))
    for t in range(frames):
        cepstra[t, 0] = np.log(errors[t])
        for n in range(1, count):
            total = n * predictors[t, n] if n < size else 0.0
            for k in range(max(1, n - size + 1), n):
                total += k * cepstra[t, k] * predictors[t, n - k]
            cepstra[t, n] = -total / n
    return cepstra
