"""Where there is a voice, according to Silero's detector."""

from functools import cache
from typing import Any

import numpy as np
import torch
from lhotse.utils import Seconds

from lhotse_robust.channel import speech_activity
from lhotse_robust.dsp.filters import resample

RATE, HOP = 16000, 512
FRAME_RATE = RATE / HOP
# Chosen on whole calls made of other callers' turns than those of the results.
ONSET, RELEASE, OVER_MUSIC = 0.3, 0.15, 0.9  # probabilities
MIN_SPEECH_MS, MIN_PAUSE_MS, MARGIN_MS = 60, 700, 400
MAX_TURN_SECONDS = 30  # as much as Whisper takes at once


def voice_probabilities(audio: np.ndarray, sampling_rate: int) -> np.ndarray:
    """Return a probability for each `HOP` of up to a minute or two, shaped (channels, samples)."""
    centred = audio - audio.mean(axis=1, keepdims=True)
    wide, narrow = (resample(centred, sampling_rate, r) for r in (RATE, speech_activity.RATE))
    return np.stack(list(map(_probabilities, wide, narrow)))


def _probabilities(wide: np.ndarray, narrow: np.ndarray) -> np.ndarray:
    """Silero takes many beeps and notes for syllables, so those are ruled out."""
    probabilities = _detector().audio_forward(wide.astype(np.float32), RATE)
    places = np.arange(len(probabilities)) * speech_activity.FRAME_RATE / FRAME_RATE
    sounds = speech_activity.classify(narrow).take(places.astype(int), mode="clip")
    is_music = (sounds == speech_activity.Sound.MUSIC) & (probabilities < OVER_MUSIC)
    return np.where(is_music | (sounds == speech_activity.Sound.TONE), 0, probabilities)


def spans_of_speech(probabilities: np.ndarray) -> list[tuple[Seconds, Seconds]]:
    """Return the start and end of each turn in one channel, with a margin."""
    spans = _silero().get_speech_timestamps_from_probs(
        probabilities.tolist(),
        sampling_rate=RATE,
        threshold=ONSET,
        neg_threshold=RELEASE,
        min_speech_duration_ms=MIN_SPEECH_MS,
        min_silence_duration_ms=MIN_PAUSE_MS,
        speech_pad_ms=MARGIN_MS,
        max_speech_duration_s=MAX_TURN_SECONDS - 2 / FRAME_RATE,
    )
    return [(span["start"] / RATE, span["end"] / RATE) for span in spans]


@cache
def _detector() -> Any:
    return _silero().load_silero_vad(sequence=True)


def _silero() -> Any:
    threads = torch.get_num_threads()
    import silero_vad

    torch.set_num_threads(threads)  # its import leaves torch with one
    return silero_vad
