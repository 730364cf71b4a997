"""The delay between a recording and its copy through a channel."""

import numpy as np
import scipy


def find_delay(clean: np.ndarray, copy: np.ndarray, *, max_delay: int) -> tuple[int, float]:
    """Return how many samples the copy lags the clean audio, and their correlation at that lag.

    The correlation is measured in the frequency band that the two share.
    """
    size = scipy.fft.next_fast_len(max(len(clean), len(copy)) + max_delay + 1, real=True)
    spectra = [scipy.fft.rfft(audio - audio.mean(), size) for audio in (clean, copy)]
    cross = spectra[1] * spectra[0].conj()
    # Part whitening stops the pitch from giving rival peaks, yet leaves an empty band little say.
    cross /= np.abs(cross) ** 0.6 + 1e-12
    lags = np.arange(-max_delay, max_delay + 1)
    strength = np.abs(scipy.fft.irfft(cross, size)[lags])  # a line may invert the signal
    return int(lags[strength.argmax()]), float(strength.max() / (np.abs(cross).mean() + 1e-12))
