"""Linear-phase filters and resampling for audio shaped (channels, samples)."""

from functools import lru_cache

import numpy as np
import scipy
import soxr

STOP_BAND_DB = 100
TRANSITION_HZ = 100.0
MIN_TRANSITION_HZ = 20.0
NARROWBAND_BELOW = 1e-4  # the share of the power in the upper half
IMAGING_REACHES = (2, 5, 10, 10)  # samples either side; Lhotse's filter has 10
FFT_LANES = 4  # scipy transforms four blocks at once, in the time of two left over

_kaiser = lru_cache(maxsize=8)(np.kaiser)


@lru_cache(maxsize=64)
def band_pass_taps(low_hz: float | None, high_hz: float | None, sampling_rate: int) -> np.ndarray:
    """Return the taps, odd in number, of a Kaiser filter that is 6 dB down at the given edges.

    It is flat from 50 Hz inside an edge, and `STOP_BAND_DB` down from 50 Hz outside it.
    """
    low, high = low_hz or 0.0, high_hz or sampling_rate / 2
    room = min(low_hz or np.inf, high - low)
    width = np.clip(room, MIN_TRANSITION_HZ, TRANSITION_HZ)
    reach = int(np.ceil((STOP_BAND_DB - 7.95) / (4.57 * 2 * np.pi * width / sampling_rate)))
    time = np.arange(-reach, reach + 1) / sampling_rate
    ideal = 2 * (high * np.sinc(2 * high * time) - low * np.sinc(2 * low * time)) / sampling_rate
    return (ideal * _kaiser(len(time), 0.1102 * (STOP_BAND_DB - 8.7))).astype(np.float32)


def filter_without_delay(
    samples: np.ndarray, taps: np.ndarray, *, delay: int | None = None
) -> np.ndarray:
    """Convolve, keep the length, and remove `delay` samples (by default, half the taps)."""
    delay = len(taps) // 2 if delay is None else delay
    length = samples.shape[-1]
    # Overlap-save: a batch of short transforms is vectorised, and one long transform is not.
    size = 1 << int(np.ceil(np.log2(4 * len(taps) + 256)))
    step = size - len(taps) + 1
    lead = len(taps) - 1 - delay
    count = -(-length // (step * FFT_LANES)) * FFT_LANES
    padded = np.zeros((len(samples), count * step + size), np.float32)
    padded[:, lead : lead + length] = samples
    strides = padded.strides[0], step * padded.itemsize, padded.itemsize
    shape = len(samples), count, size
    blocks: np.ndarray = np.ndarray(shape, np.float32, padded, strides=strides)
    spectra = scipy.fft.rfft(blocks)
    spectra *= _spectrum_of(taps.astype(np.float32).tobytes(), size)
    filtered = scipy.fft.irfft(spectra, overwrite_x=True)[..., len(taps) - 1 :]
    return filtered.reshape(len(samples), -1)[:, :length]


@lru_cache(maxsize=16)
def _spectrum_of(taps: bytes, size: int) -> np.ndarray:
    return scipy.fft.rfft(np.frombuffer(taps, np.float32), size)


def resample(samples: np.ndarray, source_rate: int, target_rate: int) -> np.ndarray:
    if source_rate == target_rate:
        return samples
    return soxr.resample(samples.T, source_rate, target_rate).T


def with_images(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return mono audio that was upsampled from half its rate, as a shorter filter would give it.

    Such a filter leaves a mirror image above the band. Audio that fills its band is not changed.
    """
    power = np.abs(scipy.fft.rfft(audio, scipy.fft.next_fast_len(len(audio) + 1, real=True))) ** 2
    if power[len(power) * 17 // 32 :].sum() >= NARROWBAND_BELOW * power.sum():
        return audio
    taps = scipy.signal.firwin(4 * rng.choice(IMAGING_REACHES) + 1, 0.5, window=("kaiser", 5.0))
    return scipy.signal.resample_poly(audio[::2], 2, 1, window=taps)[: len(audio)].astype("f4")


def fit_length(samples: np.ndarray, length: int) -> np.ndarray:
    """Trim the end of audio shaped (channels, samples) to `length`, or pad it with zeros."""
    missing = length - samples.shape[-1]
    return np.pad(samples, ((0, 0), (0, missing))) if missing > 0 else samples[:, :length]
