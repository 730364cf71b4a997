"""Estimating a channel from speech that went through it, and other speech that did not."""

from dataclasses import dataclass

import numpy as np
import scipy

from lhotse_robust.dsp.filters import filter_without_delay

LOUD_SHARE, QUIET_SHARE = 0.3, 0.15
DEAD_BAND_DB = -25
SMOOTHING_BINS = 9
ITERATIONS = 8
_TINY = 1e-20


@dataclass(frozen=True, eq=False)
class EstimatedChannel:
    """A channel whose output power in each frequency bin is gain·speech + noise + spill·level.

    Here level is the overall power of the filtered speech. Spill is what a codec or quantiser leaks
    into a band that the channel removed: it follows the loudness, but carries no speech. If it
    were modelled as a gain, a compensator would learn to rely on a band that is not there.
    """

    gain: np.ndarray
    noise: np.ndarray
    spill: np.ndarray

    @staticmethod
    def fit(clean: np.ndarray, target: np.ndarray) -> "EstimatedChannel":
        """Estimate the channel from the `power_spectra` of clean speech and of channel speech.

        It is chosen so that the mean log spectra of the loud and of the quiet frames match.
        """
        wanted_loud, wanted_quiet = _loud_and_quiet(target)
        gain = _smooth(wanted_loud / _loud_and_quiet(clean)[0])
        is_live = gain > np.percentile(gain, 85) * 10 ** (DEAD_BAND_DB / 10)
        gain, noise = gain * is_live, wanted_quiet / 2
        spill = ~is_live * wanted_loud / wanted_loud.mean()
        scatter = np.random.default_rng(0).standard_exponential(clean.shape, np.float32)
        for _ in range(ITERATIONS):
            speech = gain * clean
            added = noise + spill * speech.mean(axis=1, keepdims=True)
            loud, quiet = _loud_and_quiet(speech + added * scatter)
            correction = _smooth(wanted_loud / loud)
            gain, spill = gain * correction, spill * correction
            noise = noise * wanted_quiet / quiet
        return EstimatedChannel(gain, noise, spill)

    def apply(self, audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Send audio shaped (1, samples) through the channel."""
        speech = _shape(audio, self.gain)
        loudness = scipy.ndimage.uniform_filter1d(speech**2, len(self.gain) // 2)
        steady, modulated = rng.standard_normal((2, *audio.shape), np.float32)
        modulated *= np.sqrt(np.maximum(loudness, 0))
        return speech + _shape(steady, self.noise) + _shape(modulated, self.spill)


def _loud_and_quiet(power: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the geometric mean spectrum of the loudest frames, and that of the quietest."""
    order = np.argsort(power.sum(axis=1))
    loud, quiet = (max(round(share * len(order)), 1) for share in (LOUD_SHARE, QUIET_SHARE))
    return (
        np.exp(np.log(power[order[-loud:]] + _TINY).mean(axis=0)),
        np.exp(np.log(power[order[:quiet]] + _TINY).mean(axis=0)),
    )


def _smooth(ratios: np.ndarray) -> np.ndarray:
    """Median-filter along frequency, which removes pitch harmonics and keeps band edges."""
    return scipy.ndimage.median_filter(ratios, SMOOTHING_BINS, mode="nearest")


def _shape(audio: np.ndarray, power_gain: np.ndarray) -> np.ndarray:
    """Filter the audio, without delay, by a power gain for each frequency bin."""
    response = scipy.fft.irfft(np.sqrt(power_gain))
    taps = np.roll(response, len(response) // 2)[1:] * np.kaiser(len(response) - 1, 10)
    return filter_without_delay(audio, taps)
