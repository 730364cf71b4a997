"""Power spectra fine enough to place a band edge."""

import numpy as np
import scipy

FRAME_SECONDS = 0.064


def power_spectra(audio: np.ndarray, sampling_rate: int) -> np.ndarray:
    """Return power spectra shaped (frames, bins), leaving out frames of digital silence.

    The window leaks so little that a band with no signal stays empty.
    """
    size = 2 * round(FRAME_SECONDS * sampling_rate / 2)
    window = np.kaiser(size, 12).astype(np.float32)
    padded = np.pad(audio, (0, max(size - len(audio), 0)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 2]
    power = np.abs(scipy.fft.rfft(frames * window / np.linalg.norm(window))) ** 2
    return power[power.any(axis=1)]  # digital silence says nothing of a channel
