"""What a handset does to speech before it codes it, for one channel of audio."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from lhotse_robust.dsp.stft import (
    HOP_SECONDS,
    audio_from,
    for_each_sample,
    noise_spectra,
    power_of,
    spectra_of,
    whole_frames,
)

ACTIVE_WITHIN = 0.05  # of the speech's power, which is about the margin of ITU-T P.56
GATED_BELOW, EMPTY_BELOW = 10**-6.5, 1e-10  # likewise; a studio's pauses lie between the two
SILENT_DB = -85  # of full scale: about two steps of a 16-bit file
QUIET_SHARE, STEADY_WITHIN = 0.1, 4
OFFSET_BINS = 2  # those that a constant reaches
OVERSUBTRACTION = 2.5  # so that the peaks of the noise do not come through as tones
SMOOTHING = (5, 3)  # frames and bins
MAX_HOLD_SECONDS = 0.7
CONTROL_SECONDS, MAX_CONTROL_DB = 0.6, 6


@dataclass(frozen=True, eq=False)
class SpeechAndNoiseLevels:
    """The power of an utterance's speech without the pauses, and the spectrum of its noise."""

    speech: float
    noise: np.ndarray

    @staticmethod
    def of(power: np.ndarray, silent_below: float = EMPTY_BELOW) -> "SpeechAndNoiseLevels":
        """Measure them in power spectra shaped (frames, bins). Silence does not count as noise."""
        power = whole_frames(power)
        levels = levels_of(power)
        speech = speech_power(levels)
        overlaps_silence = scipy.ndimage.maximum_filter1d(levels <= silent_below * speech, 7)
        sounding = np.flatnonzero(~overlaps_silence)
        if not len(sounding):
            return SpeechAndNoiseLevels(speech, np.zeros(power.shape[1], np.float32))
        quiet = sounding[np.argsort(levels[sounding])[: max(round(QUIET_SHARE * len(sounding)), 1)]]
        # With few pauses, even some of the quietest frames are speech.
        steady = quiet[levels[quiet] <= STEADY_WITHIN * levels[quiet[len(quiet) // 5]]]
        return SpeechAndNoiseLevels(speech, smoothed(power[steady].mean(axis=0), SMOOTHING[1]))

    @staticmethod
    def of_audio(audio: np.ndarray, sampling_rate: int) -> "SpeechAndNoiseLevels":
        return SpeechAndNoiseLevels.of(power_of(spectra_of(audio, sampling_rate)))

    @staticmethod
    def joined(
        parts: "Sequence[SpeechAndNoiseLevels]", seconds: list[int]
    ) -> "SpeechAndNoiseLevels":
        speech = np.repeat([part.speech for part in parts], seconds)
        noises = np.repeat([part.noise for part in parts], seconds, axis=0)
        is_sound = speech >= GATED_BELOW * speech.max()
        return SpeechAndNoiseLevels(speech_power(speech), np.median(noises[is_sound], axis=0))


def levels_of(power: np.ndarray) -> np.ndarray:
    """Return each frame's power, without any offset."""
    return power[:, OFFSET_BINS:].sum(axis=1) / power.shape[1]


def speech_power(levels: np.ndarray) -> float:
    """Return the mean power of the frames that are not far below that mean."""
    power = levels.mean()
    for _ in range(4):
        power = levels[levels >= ACTIVE_WITHIN * power].mean()
    return float(power)


def suppression_gains(power: np.ndarray, noise: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return power gains for (frames, bins) that take the noise down to `floor` of itself."""
    speech_share = 1 - OVERSUBTRACTION * noise / (smoothed(power, SMOOTHING) + np.float32(1e-30))
    return np.maximum(np.square(np.maximum(speech_share, 0)), floor, dtype=np.float32)


def open_frames(levels: np.ndarray, threshold: float, hold: float) -> np.ndarray:
    """Return where a gate is open: from each frame above `threshold` until `hold` seconds after."""
    frames = np.arange(len(levels))
    last_loud = np.maximum.accumulate(np.where(levels > threshold, frames, -np.inf))
    return frames - last_loud <= hold / HOP_SECONDS


def gated(
    audio: np.ndarray,
    sampling_rate: int,
    is_open: np.ndarray,
    comfort: np.ndarray | None,
    rng: np.random.Generator,
) -> np.ndarray:
    """Switch abruptly, as real gates do, between the audio and silence or noise of that spectrum."""
    filling: np.ndarray | np.float32 = np.float32(0)
    if comfort is not None:
        filling = audio_from(noise_spectra(np.tile(comfort, (len(is_open), 1)), rng), len(audio))
    return np.where(for_each_sample(is_open, sampling_rate, len(audio)), audio, filling)


def control_gains(levels: np.ndarray, speech: float) -> np.ndarray:
    """Return each frame's power gain, which evens out loud and soft speech and rests in pauses."""
    size, limit = round(CONTROL_SECONDS / HOP_SECONDS), 10 ** (MAX_CONTROL_DB / 10)
    is_active = levels >= ACTIVE_WITHIN * speech
    # One frame of average speech keeps the gain at 1 where there is none.
    recent = smoothed(levels * is_active, size) + speech / size
    share = smoothed(is_active.astype(np.float32), size) + 1 / size
    return np.clip(speech * share / recent, 1 / limit, limit)


def smoothed(values: np.ndarray, size: int | tuple[int, ...]) -> np.ndarray:
    """A running mean. Its sums leave rounding errors, which must not make a power negative."""
    return np.abs(scipy.ndimage.uniform_filter(values, size, mode="nearest"))
