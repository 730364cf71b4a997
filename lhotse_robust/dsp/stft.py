"""Short-time spectra from which the audio can be put together again."""

from functools import lru_cache, reduce

import numpy as np
import scipy

HOP_SECONDS = 0.008
OVERLAP = 4  # frames that cover each sample


def spectra_of(audio: np.ndarray, sampling_rate: int) -> np.ndarray:
    """Return the spectra of mono audio, shaped (frames, bins). White noise keeps its power in each."""
    hop = _hop(sampling_rate)
    lead = (OVERLAP - 1) * hop
    padded = np.zeros(2 * lead + -(-len(audio) // hop) * hop, np.float32)
    padded[lead : lead + len(audio)] = audio
    frames = np.lib.stride_tricks.sliding_window_view(padded, OVERLAP * hop)[::hop]
    return scipy.fft.rfft(frames * _window(hop), overwrite_x=True)


def audio_from(spectra: np.ndarray, length: int) -> np.ndarray:
    """The inverse of `spectra_of`."""
    hop = 2 * (spectra.shape[1] - 1) // OVERLAP
    frames = scipy.fft.irfft(spectra) * (hop * _window(hop))
    parts = frames.reshape(len(frames), OVERLAP, hop)
    count = len(frames) - OVERLAP + 1
    covering = [parts[OVERLAP - 1 - k :][:count, k] for k in range(OVERLAP)]
    return reduce(np.add, covering).ravel()[:length]


def noise_spectra(power: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return random spectra whose audio has this `power`, shaped (frames, bins)."""
    parts = rng.random((len(power), 2 * power.shape[1]), np.float32) - np.float32(0.5)
    # Each part has a variance of 1/12, and frames that disagree keep 1/OVERLAP of their power.
    return parts.view(np.complex64) * np.sqrt(6 * OVERLAP * power, dtype=np.float32)


def power_of(spectra: np.ndarray) -> np.ndarray:
    return spectra.real**2 + spectra.imag**2


def for_each_sample(values: np.ndarray, sampling_rate: int, length: int) -> np.ndarray:
    """Give each sample the value of the frame whose middle is nearest."""
    hop = _hop(sampling_rate)
    return np.repeat(values, hop)[(OVERLAP - 1) * hop // 2 :][:length]


def whole_frames(power: np.ndarray) -> np.ndarray:
    """Leave out the frames that reach past the audio's ends, unless those are all."""
    return power[OVERLAP - 1 : -OVERLAP] if len(power) >= 2 * OVERLAP else power


def _hop(sampling_rate: int) -> int:
    return round(HOP_SECONDS * sampling_rate)


@lru_cache(maxsize=8)
def _window(hop: int) -> np.ndarray:
    window = np.sin(np.pi * np.arange(OVERLAP * hop) / (OVERLAP * hop)) ** 2
    return (window / np.linalg.norm(window)).astype(np.float32)
