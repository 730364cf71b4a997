"""Mel filters and the cepstral matrix."""

from dataclasses import dataclass

import kaldi_native_fbank as knf
import numpy as np

from lhotse_robust.dsp.framing import frame_options
from lhotse_robust.dsp.kernels import kernel
from lhotse_robust.errors import RobustError

LOG_FLOOR = np.finfo(np.float32).eps  # Kaldi's and Lhotse's


def floored_log(power: np.ndarray) -> np.ndarray:
    floored = np.maximum(power, LOG_FLOOR)
    return np.log(floored, out=floored)


def mel_matrix(
    num_filters: int, *, sampling_rate: int, frame_length: float, low_hz: float, high_hz: float
) -> np.ndarray:
    """Return Kaldi's triangular mel filters, shaped (FFT bins, filters)."""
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
    """Return the liftered orthonormal DCT, (ceps, filters): `ceps = log_mels @ matrix.T`."""
    order = np.arange(num_ceps)[:, None]
    angles = np.pi * order * (np.arange(num_filters) + 0.5) / num_filters
    dct = np.sqrt(2 / num_filters) * np.cos(angles)
    dct[0] /= np.sqrt(2)
    return lifter_weights(num_ceps, lifter)[:, None] * dct


def lifter_weights(num_ceps: int, lifter: float) -> np.ndarray:
    if not lifter:
        return np.ones(num_ceps)
    return 1 + lifter / 2 * np.sin(np.pi * np.arange(num_ceps) / lifter)


def mel_spaced(first_hz: float, last_hz: float, count: int) -> np.ndarray:
    """Return `count` frequencies in hertz that are evenly spaced on the mel scale."""
    return np.geomspace(700 + first_hz, 700 + last_hz, count) - 700


@dataclass(frozen=True, eq=False)
class MelAnalysis:
    """A log-mel front end as two matrices."""

    transform: np.ndarray  # complex, (samples, bins): all that precedes the power spectrum
    filters: np.ndarray  # (bins, filters)
    floor: float  # of the energies
    offset: float = 0.0  # added to their logarithms
    depth: float | None = None  # in nats: how far below the utterance's peak a value may lie


class Filterbank:
    """Multiplies by a banded (bins, filters) matrix, skipping its zeros."""

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix
        filters, bins = np.nonzero(matrix.T)
        self._weights = matrix[bins, filters]
        # Unsigned, so that the kernel need not allow for negative indices.
        self._bins = bins.astype(np.uint32)
        self._offsets = np.searchsorted(filters, np.arange(matrix.shape[1] + 1)).astype(np.uint32)

    def __call__(self, power: np.ndarray) -> np.ndarray:
        return _weighted_sums(power, self._weights, self._bins, self._offsets)


@kernel()
def _weighted_sums(
    power: np.ndarray, weights: np.ndarray, bins: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Apply the filters to four frames at a time, so that the additions can run in parallel."""
    last = len(power) - 1
    energies = np.empty((len(power) + 3, len(offsets) - 1), np.float32)
    for t in range(0, len(power), 4):
        a, b = power[t], power[min(t + 1, last)]
        c, d = power[min(t + 2, last)], power[min(t + 3, last)]
        for band in range(len(offsets) - 1):
            sum_a = sum_b = sum_c = sum_d = np.float32(0)
            for i in range(offsets[band], offsets[band + 1]):
                weight, index = weights[i], bins[i]
                sum_a += weight * a[index]
                sum_b += weight * b[index]
                sum_c += weight * c[index]
                sum_d += weight * d[index]
            energies[t, band], energies[t + 1, band] = sum_a, sum_b
            energies[t + 2, band], energies[t + 3, band] = sum_c, sum_d
    return energies[: len(power)]
