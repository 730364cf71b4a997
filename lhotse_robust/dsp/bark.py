"""The auditory model of perceptual linear prediction."""

import numpy as np

LOUDNESS_POWER = 0.33


def to_bark(hertz: np.ndarray | float) -> np.ndarray:
    return 6 * np.arcsinh(np.asarray(hertz) / 600)


def critical_band_matrix(centres: np.ndarray, *, bins: int, sampling_rate: int) -> np.ndarray:
    """Return critical-band filters shaped (bins, bands), for centres given in Bark.

    Each is flat for one Bark, and falls by 10 dB a Bark below that and 25 dB a Bark above.
    """
    distance = to_bark(np.linspace(0, sampling_rate / 2, bins))[:, None] - centres
    weights = 10 ** np.minimum(0, np.minimum(distance + 0.5, -2.5 * (distance - 0.5)))
    return (weights * (distance > -2.5) * (distance < 1.3)).astype(np.float32)


def log_equal_loudness(centres: np.ndarray) -> np.ndarray:
    """Return the log of the ear's sensitivity near 40 dB, at frequencies given in Bark."""
    squared = (600 * np.sinh(centres / 6)) ** 2
    return np.log((squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6))
