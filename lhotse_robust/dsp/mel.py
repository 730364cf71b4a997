"""Mel filters and the cepstral matrix."""

import kaldi_native_fbank as knf
import numpy as np

from lhotse_robust.dsp.framing import frame_options
from lhotse_robust.errors import RobustError

BLOCK_FILTERS = 16
LOG_FLOOR = np.finfo(np.float32).eps  # Kaldi's and Lhotse's


def floored_log(power: np.ndarray) -> np.ndarray:
    floored = np.maximum(power, LOG_FLOOR)
    return np.log(floored, out=floored)


def mel_matrix(
    num_filters: int, *, sampling_rate: int, frame_length: float, low_hz: float, high_hz: float
) -> np.ndarray:
    """Kaldi's triangular filters, shaped (fft bins, filters)."""
    options = knf.MelBanksOptions()
    options.num_bins, options.low_freq, options.high_freq = num_filters, low_hz, high_hz
    try:
        filters = knf.MelBanks(options, frame_options(sampling_rate, frame_length)).get_matrix()
    except (ValueError, RuntimeError):
        raise RobustError(
            f"{num_filters} mel filters are too many for these frames. Lower num_filters."
        ) from None
    return np.ascontiguousarray(filters.T, dtype=np.float32)


def cepstral_matrix(num_ceps: int, num_filters: int, *, lifter: float) -> np.ndarray:
    """The liftered orthonormal DCT, shaped (ceps, filters): `ceps = log_mels @ matrix.T`."""
    order = np.arange(num_ceps)[:, None]
    dct = np.sqrt(2 / num_filters) * np.cos(
        np.pi * order * (np.arange(num_filters) + 0.5) / num_filters
    )
    dct[0] /= np.sqrt(2)
    return lifter_weights(num_ceps, lifter)[:, None] * dct


def lifter_weights(num_ceps: int, lifter: float) -> np.ndarray:
    if not lifter:
        return np.ones(num_ceps)
    return 1 + lifter / 2 * np.sin(np.pi * np.arange(num_ceps) / lifter)


def mel_spaced(first_hz: float, last_hz: float, count: int) -> np.ndarray:
    return np.geomspace(700 + first_hz, 700 + last_hz, count) - 700


class Filterbank:
    """Multiplies by a banded (bins, filters) matrix in blocks, skipping most of its zeros."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.size = matrix.shape[1]
        self._blocks = []
        for first in range(0, self.size, BLOCK_FILTERS):
            filters = slice(first, first + BLOCK_FILTERS)
            used = np.flatnonzero(matrix[:, filters].any(axis=1))
            bins = slice(used[0], used[-1] + 1) if len(used) else slice(1)
            self._blocks.append((bins, filters, np.ascontiguousarray(matrix[bins, filters])))

    def __call__(self, power: np.ndarray) -> np.ndarray:
        energies = np.empty((len(power), self.size), np.float32)
        for bins, filters, block in self._blocks:
            np.matmul(power[:, bins], block, out=energies[:, filters])
        return energies
