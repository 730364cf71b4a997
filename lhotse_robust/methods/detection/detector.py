"""Telling, frame by frame, whether the speech so far came through a certain channel."""

import numpy as np
import torch
from torch import nn

from lhotse_robust.features.stateful import State, StreamModule
from lhotse_robust.features.tracking import Tracker

HIDDEN = 32
FLOOR_RISE = 0.05  # nats a frame
STEADY_FRAMES = 25  # a sound that keeps its level so long is a pause
SPEECH_ABOVE_FLOOR = (0.7, 1.7)  # nats above the lowest in that time, from pause to speech
PAUSE_WEIGHT = 1e-3  # so that there is a decision before anyone has spoken
MIN_CONFIDENCE, MAX_VOTE = 0.1, 8  # so that no burst of sound outweighs the speech for long
MEMORY_FRAMES = 100  # of speech
DETECTS_AT = 1.5  # the log-odds at which the correction begins; one more gives all of it


class Detector(nn.Module):
    """A small network votes on each frame, and the votes of the recent speech are averaged.

    A vote counts by the frame's amplitude, and by the network's confidence, since some sounds are
    alike on any channel. Pauses neither vote nor make it forget, so it keeps its decision through
    one of any length.
    """

    def __init__(self, filters: int) -> None:
        super().__init__()
        self.tracker = Tracker(filters, FLOOR_RISE)
        self.hidden, self.output = nn.Linear(2 * filters, HIDDEN), nn.Linear(HIDDEN, 2)

    def observe(self, log_mels: torch.Tensor, state: State) -> torch.Tensor:
        """Return each frame's weight and decay, then its spectrum against its level and the noise."""
        raised, floors, level, _ = self.tracker(log_mels, state)
        recent = -state.context((self, "levels"), level, STEADY_FRAMES - 1).transpose(1, 2)
        quietest = -nn.functional.max_pool1d(recent, STEADY_FRAMES, 1).transpose(1, 2)
        low, high = SPEECH_ABOVE_FLOOR
        presence = ((level - quietest - low) / (high - low)).clamp(PAUSE_WEIGHT, 1)
        weight, decay = presence * (level / 2).exp(), 1 - presence / MEMORY_FRAMES
        return torch.cat([weight, decay, raised - level + 2, raised - floors - 3], dim=-1)

    def log_odds(self, observed: torch.Tensor, state: State) -> torch.Tensor:
        """Map the result of `observe` to (batch, frames, 1)."""
        weight, decay, spectra = observed.split([1, 1, self.hidden.in_features], dim=-1)
        votes, confidence = self.output(self.hidden(spectra / 3).relu()).split(1, dim=-1)
        votes = MAX_VOTE * (votes / MAX_VOTE).tanh()
        weight = weight * (confidence.sigmoid() + MIN_CONFIDENCE)
        sums = state.leaky_sums(self, torch.cat([weight, weight * votes], dim=-1), decay)
        return sums[..., 1:] / sums[..., :1]


class DetectorModule(StreamModule):
    """Maps features to the share of the correction that each frame gets, (batch, frames, 1)."""

    def __init__(self, detector: Detector, to_log_mels: np.ndarray) -> None:
        super().__init__(to_log_mels=to_log_mels)
        self.detector = detector

    def advance(self, frames: torch.Tensor, state: State) -> torch.Tensor:
        observed = self.detector.observe(frames @ self.to_log_mels, state)
        return (self.detector.log_odds(observed, state) - DETECTS_AT).clamp(0, 1)
