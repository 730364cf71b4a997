"""Cutting audio into windowed frames, as Kaldi does."""

import kaldi_native_fbank as knf
import numpy as np

from lhotse_robust.dsp.kernels import kernel

WINDOW_TYPES = ("povey", "hamming", "hanning", "rectangular", "blackman", "sine")


def count_frames(num_samples: int, hop: int) -> int:
    return (num_samples + hop // 2) // hop


def frame_options(sampling_rate: int, frame_length: float) -> knf.FrameExtractionOptions:
    options = knf.FrameExtractionOptions()
    options.samp_freq = sampling_rate
    options.frame_length_ms = 1000 * frame_length
    return options


def make_window(window_type: str, *, sampling_rate: int, frame_length: float) -> np.ndarray:
    options = frame_options(sampling_rate, frame_length)
    options.window_type = window_type
    return np.array(knf.FeatureWindowFunction(options).window, dtype=np.float32)


def lead_of(length: int, hop: int) -> int:
    """Return how many samples before t·hop frame t must start, to be centred on its hop."""
    return length // 2 - hop // 2


@kernel(fastmath=True)
def window_frames(
    audio: np.ndarray,
    first_sample: int,
    hop: int,
    window: np.ndarray,
    preemphasis: np.float32,
    remove_dc: bool,
    frames: np.ndarray,
    energies: np.ndarray,
) -> None:
    """Fill `frames` (frames, FFT size) with pre-emphasised, windowed and zero-padded audio.

    `energies` (frames,) gets each frame's energy before pre-emphasis and windowing.
    """
    length = len(window)
    for t in range(len(frames)):
        samples = _span(audio, first_sample + t * hop, length)
        frame = frames[t]
        mean = np.float32(0)
        if remove_dc:
            for i in range(length):
                mean += samples[i]
            mean /= np.float32(length)
        energy = np.float32(0)
        for i in range(length):
            energy += (samples[i] - mean) * (samples[i] - mean)
        energies[t] = energy
        leak = mean - preemphasis * mean
        frame[0] = (samples[0] - preemphasis * samples[0] - leak) * window[0]
        for i in range(length - 1):
            frame[i + 1] = (samples[i + 1] - preemphasis * samples[i] - leak) * window[i + 1]
        frame[length:] = 0


@kernel(inline="always")
def _span(audio: np.ndarray, start: int, length: int) -> np.ndarray:
    """Return `length` samples from `start`, mirroring the audio beyond its ends."""
    if 0 <= start <= len(audio) - length:
        return audio[start : start + length]
    index = np.arange(start, start + length) % (2 * len(audio))
    return audio[np.minimum(index, 2 * len(audio) - 1 - index)]


@kernel(fastmath=True)
def squared_magnitude(spectra: np.ndarray) -> np.ndarray:
    """Return |z|² of a contiguous complex64 matrix, avoiding the square root inside `abs`."""
    parts = spectra.reshape(-1).view(np.float32)
    power = np.empty(spectra.size, np.float32)
    for i in range(len(power)):
        power[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
    return power.reshape(spectra.shape)
