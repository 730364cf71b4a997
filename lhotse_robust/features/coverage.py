"""How much of the speech a correction reached."""

from dataclasses import dataclass

import numpy as np
from lhotse.utils import Seconds

from lhotse_robust.channel.speech_activity import FRAME_RATE, RATE, Sound, classify
from lhotse_robust.dsp.filters import resample

SMALL_SHARE = 0.5
BLOCK_SECONDS = 45


@dataclass(frozen=True)
class Coverage:
    speech: Seconds = 0.0  # without pauses, tones and music
    corrected: Seconds = 0.0
    is_changed: bool = False  # whether anything was, speech or not

    def __add__(self, other: "Coverage") -> "Coverage":
        seconds = self.speech + other.speech, self.corrected + other.corrected
        return Coverage(*seconds, self.is_changed or other.is_changed)

    @property
    def share(self) -> float | None:
        return self.corrected / self.speech if self.speech else None

    @staticmethod
    def of(audio: np.ndarray, sampling_rate: int, is_changed: np.ndarray) -> "Coverage":
        """`is_changed` has a value for each frame of the mono audio, at any frame rate."""
        narrow = resample(audio[None], sampling_rate, RATE)[0]
        if not (len(narrow) and len(is_changed)):
            return Coverage()
        blocks = np.array_split(narrow, -(-len(narrow) // (BLOCK_SECONDS * RATE)))
        sounds = np.concatenate(list(map(classify, blocks)))
        speech = np.flatnonzero(sounds == Sound.SPEECH)
        corrected = int(is_changed[speech * len(is_changed) // len(sounds)].sum())
        return Coverage(len(speech) / FRAME_RATE, corrected / FRAME_RATE, bool(is_changed.any()))


def small_share_advice(share: float) -> str:
    return (
        f"only {share:.0%} of the speech. That is right for clean speech. Otherwise the audio is "
        "unlike the channel that it was fitted for, or the fit kept no correction. Fit it again, "
        "with this audio as the --target."
    )
