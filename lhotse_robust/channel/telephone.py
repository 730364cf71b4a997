"""The parts of a fixed telephone line, at 8 kHz."""

import io
from fractions import Fraction
from functools import cache

import numpy as np
import soundfile

from lhotse_robust.dsp.filters import band_pass_taps
from lhotse_robust.dsp.noise import from_int16, to_int16

SAMPLING_RATE = 8000
BAND_HZ = 300.0, 3400.0
LAWS = {"mu": "ULAW", "a": "ALAW"}

_HERTZ = np.fft.rfftfreq(1024, 1 / SAMPLING_RATE)
_OCTAVES = np.log2(np.hypot(_HERTZ, 100) / np.hypot(1000, 100))
_RIPPLES = np.exp(1j * np.pi * np.outer(_HERTZ / BAND_HZ[1], range(3, 9)))  # 3 to 8 half-cycles
_HUM_HARMONICS = np.array([1, 3, 5, 7])  # mains hum is mostly odd


def line_taps(tilt_db: float, ripple_db: float, rng: np.random.Generator) -> np.ndarray:
    """Return a linear-phase filter for the telephone band, with a tilt and a random ripple.

    The tilt is `tilt_db` an octave and the ripple ±`ripple_db`. Ripple aside, 1 kHz has unit gain.
    """
    ripple = (_RIPPLES @ np.exp(1j * rng.uniform(0, 2 * np.pi, _RIPPLES.shape[1]))).real
    decibels = tilt_db * _OCTAVES + ripple_db * ripple / np.abs(ripple).max()
    handset = np.roll(np.fft.irfft(10 ** (decibels / 20)), 64)[:129]
    return np.convolve(band_pass_taps(*BAND_HZ, SAMPLING_RATE), handset)


def measured_taps(impulse_response: np.ndarray) -> tuple[np.ndarray, int]:
    """Limit a measured response to the telephone band, at unit mean gain.

    Return its taps, and its delay in samples.
    """
    band = band_pass_taps(*BAND_HZ, SAMPLING_RATE)
    taps = np.convolve(band, impulse_response)
    return taps * np.sqrt((band @ band) / (taps @ taps)), int(np.abs(taps).argmax())


def hum(mains_hz: float, position: int, length: int) -> np.ndarray:
    """Return `length` samples of unit-power mains hum, from `position` samples into the call."""
    period = (Fraction(mains_hz) / SAMPLING_RATE).denominator
    cycles = mains_hz * np.arange(position, position + min(length, period)) / SAMPLING_RATE % 1
    amplitudes = np.sqrt(2) / _HUM_HARMONICS / np.linalg.norm(1 / _HUM_HARMONICS)
    waves = np.sin(np.outer(2 * np.pi * _HUM_HARMONICS, cycles).astype(np.float32))
    return np.tile(amplitudes @ waves, -(-length // period))[:length]


def compand(samples: np.ndarray, law: str) -> np.ndarray:
    """Encode the samples with a G.711 law, and decode them again."""
    return _companding_table(law)[to_int16(samples).view(np.uint16)]


@cache
def _companding_table(law: str) -> np.ndarray:
    settings = {"samplerate": SAMPLING_RATE, "format": "RAW", "subtype": LAWS[law]}
    content = io.BytesIO()
    every_sample = np.arange(2**16, dtype=np.uint16).view(np.int16)
    safe = np.maximum(every_sample, -32767)  # some versions wrap -32768
    soundfile.write(content, safe, **settings)
    content.seek(0)
    return from_int16(soundfile.read(content, dtype="int16", channels=1, **settings)[0])
