"""A recording's true bandwidth, noise and clipping, from its samples alone."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import scipy

FRAME_SECONDS = 0.064  # for spectra fine enough to place a band edge
CLIFF_DB = 14.0  # speech does not fall this far within the gap and stay down; filters do
CLIFF_GAP_HZ, PLATEAU_HZ = 350, 400
LOW_CLIFF_DB, LOW_GAP_HZ, HIGHEST_LOW_EDGE_HZ = 12.0, 120, 1000
EDGE_DB = 8.0
QUIET_SHARE = 0.1
MAX_SNR_DB, MIN_SNR_DB = 80.0, -20.0
NARROW_BELOW_HZ, NOISY_BELOW_DB, CLIPPED_ABOVE = 6500, 12, 0.001


@dataclass(frozen=True)
class Quality:
    low_hz: float
    bandwidth_hz: float  # the upper edge
    snr_db: float
    clipped: float  # the share of the samples


def measure_quality(pieces: Iterable[np.ndarray], sampling_rate: int) -> Quality:
    """Measure band edges, SNR and clipping from consecutive pieces shaped (channels, samples)."""
    log_sum, powers, peaks, samples = np.zeros(()), [], [], 0
    for piece in pieces:
        samples += piece.size
        for channel in piece:
            spectra = _power_spectra(channel - channel.mean(), sampling_rate)
            log_sum = log_sum + 10 * np.log10(spectra + 1e-20).sum(axis=0)
            powers.append(spectra.mean(axis=1))
            peaks += [flat_peak(channel), flat_peak(-channel)]
    power = np.concatenate(powers)
    if not len(power):
        return Quality(0.0, 0.0, MIN_SNR_DB, 0.0)
    spacing = sampling_rate / 2 / (len(log_sum) - 1)
    levels = scipy.ndimage.median_filter(log_sum / len(power), 5, mode="nearest")
    noise = np.sort(power)[: max(round(QUIET_SHARE * len(power)), 1)].mean()
    snr = 10 * np.log10(max(power.mean() / noise - 1, 1e-9))
    highest = max(peak for peak, _ in peaks)
    return Quality(
        low_hz=round(spacing * _lower_edge(levels, spacing), -1),
        bandwidth_hz=min(round(spacing * _upper_edge(levels, spacing), -1), sampling_rate / 2),
        snr_db=round(float(np.clip(snr, MIN_SNR_DB, MAX_SNR_DB)), 1),
        clipped=sum(count for peak, count in peaks if peak > 0.99 * highest) / samples,
    )


def flat_peak(samples: np.ndarray) -> tuple[float, int]:
    """Return the highest value, and the number of samples in runs of two or more at that value."""
    peak = float(samples.max())
    at_peak = samples >= peak - 1e-6
    return peak, int(np.count_nonzero(at_peak & (np.roll(at_peak, 1) | np.roll(at_peak, -1))))


def _power_spectra(audio: np.ndarray, sampling_rate: int) -> np.ndarray:
    """Return power spectra shaped (frames, bins), leaving out frames of digital silence.

    The window leaks so little that a band with no signal stays empty.
    """
    size = 2 * round(FRAME_SECONDS * sampling_rate / 2)
    window = np.kaiser(size, 12).astype(np.float32)
    padded = np.pad(audio, (0, max(size - len(audio), 0)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 2]
    power = np.abs(scipy.fft.rfft(frames * window / np.linalg.norm(window))) ** 2
    return power[power.any(axis=1)]  # digital silence says nothing of a channel


def _upper_edge(levels: np.ndarray, spacing: float) -> int:
    """Return the first bin at which the level drops sharply and stays down, or else the last."""
    gap, width = round(CLIFF_GAP_HZ / spacing), round(PLATEAU_HZ / spacing)
    plateaus = scipy.ndimage.median_filter(levels, width, mode="nearest", origin=(width - 1) // 2)
    beyond = np.maximum.accumulate(levels[::-1])[::-1]
    first = round(HIGHEST_LOW_EDGE_HZ / spacing)
    drops = plateaus[first:-gap] - beyond[first + gap :]
    if not len(drops) or drops.max() < CLIFF_DB:
        return len(levels) - 1
    start = int(np.argmax(drops >= CLIFF_DB))
    top = first + start + int(drops[start : start + gap].argmax())
    return int(np.flatnonzero(levels >= plateaus[top] - EDGE_DB)[-1])


def _lower_edge(levels: np.ndarray, spacing: float) -> int:
    """Return the bin below which the level drops sharply, or 0 if there is none."""
    gap, width = round(LOW_GAP_HZ / spacing), round(PLATEAU_HZ / spacing)
    for edge in range(round(HIGHEST_LOW_EDGE_HZ / spacing), 2 * gap, -1):
        plateau = np.median(levels[edge : edge + width])
        stop_band = np.percentile(levels[gap : edge - gap + 1], 75)
        if plateau - stop_band >= LOW_CLIFF_DB and levels[edge - 1] < plateau - EDGE_DB:
            return edge
    return 0
