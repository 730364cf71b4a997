"""Synthetic noise and signal levels."""

from typing import Any

import numpy as np
import scipy

from lhotse_robust.dsp.kernels import kernel

COLOURS = ("white", "pink")
EMPTY_DB = -150.0  # stands for no power at all
PINK_FROM_HZ = 20  # without a lower edge, the longer the noise the more of it is inaudible


def coloured_noise(
    colour: str, length: int, sampling_rate: int, rng: np.random.Generator
) -> np.ndarray:
    """Return white or pink Gaussian noise of about unit power, shaped (length,)."""
    if colour == "white":
        return rng.standard_normal(length, dtype=np.float32)
    size = scipy.fft.next_fast_len(max(length, 256), real=True)
    hertz = scipy.fft.rfftfreq(size, 1 / sampling_rate)
    gains = (hertz >= PINK_FROM_HZ) / np.sqrt(np.maximum(hertz, PINK_FROM_HZ))
    spectrum = scipy.fft.rfft(rng.standard_normal(size)) * gains / np.sqrt(np.mean(gains**2))
    return scipy.fft.irfft(spectrum, size)[:length].astype(np.float32)


def stray_noise(like: np.ndarray, snr_db: float, rng: np.random.Generator) -> np.ndarray:
    """Return noise to add to mono audio: of a random slope, and half the time in its lower half only.

    That is how noise sounds that was picked up before a call was upsampled.
    """
    size = scipy.fft.next_fast_len(max(len(like), 256), real=True)
    places = np.linspace(0, 1, size // 2 + 1, dtype=np.float32)
    gains = (places + 0.005) ** -rng.uniform(0, 0.8) * (places < rng.choice([0.48, 1.1]))
    spectrum = rng.standard_normal(2 * len(places), np.float32).view(np.complex64)
    noise = scipy.fft.irfft(spectrum * gains.astype(np.float32), size)
    return noise[: len(like)] * np.float32(like.std() * amplitude_of(-snr_db) / noise.std())


@kernel()
def with_noise(
    samples: np.ndarray, noise: np.ndarray, offset: np.float32, gains: np.ndarray
) -> np.ndarray:
    """Add noise, less its offset, to audio shaped (channels, samples), with a gain for each channel."""
    noisy = np.empty(samples.shape, np.float32)
    for channel, gain in enumerate(gains):
        speech, result = samples[channel], noisy[channel]
        for t in range(len(speech)):
            result[t] = speech[t] + gain * (noise[t] - offset)
    return noisy


def energy(samples: np.ndarray) -> np.ndarray:
    """Return the sum of squares over the last axis."""
    return np.square(samples, dtype=np.float64).sum(axis=-1)


def amplitude_of(decibels: float) -> float:
    return 10 ** (decibels / 20)


def power_of_decibels(decibels: Any) -> np.ndarray:
    return np.power(10, np.divide(decibels, 10), dtype=np.float32)


def decibels_of(power: Any) -> np.ndarray:
    return 10 * np.log10(np.asarray(power, np.float64) + 10 ** (EMPTY_DB / 10))


def to_int16(samples: np.ndarray) -> np.ndarray:
    """Round audio in ±1 to 16 bits. Louder samples are limited, never wrapped."""
    scaled = samples * 32768
    return np.rint(scaled.clip(-32768, 32767, out=scaled), out=scaled).astype(np.int16)


def from_int16(samples: np.ndarray) -> np.ndarray:
    return samples.astype(np.float32) / np.float32(32768)


def unclipped_int16(samples: np.ndarray) -> np.ndarray:
    """Round to 16 bits. Added noise can exceed ±1, and such audio is turned down, not clipped."""
    return to_int16(samples / max(float(np.abs(samples).max(initial=0)), 1))
