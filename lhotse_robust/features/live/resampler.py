"""Resampling with a short delay, in torch so that it exports."""

import math

import numpy as np
import scipy
import torch

from lhotse_robust.features.padded import StepModule
from lhotse_robust.features.stateful import State

REACH = 32  # samples of the lower rate, either side: 4 ms at 8 kHz
CUTOFF = 0.475  # of the lower rate, where soxr's is too
KAISER_BETA = 8.0  # an 80 dB stop band


def least_delay(source_rate: int, target_rate: int) -> float:
    """In seconds."""
    return 0.0 if source_rate == target_rate else REACH / min(source_rate, target_rate)


class Resampler(StepModule):
    """A polyphase filter for (batch, samples), whose output is `delay` seconds late.

    It takes whole periods of the two rates, such as 441 samples from 44,100 to 16,000 Hz.
    """

    def __init__(self, source_rate: int, target_rate: int, delay: float) -> None:
        common = math.gcd(source_rate, target_rate)
        down, up = source_rate // common, target_rate // common
        lower = min(source_rate, target_rate)
        past = math.ceil((delay + REACH / lower) * source_rate)
        outputs, inputs = np.arange(up)[:, None] / target_rate, np.arange(-past, down) / source_rate
        lags = (outputs - delay - inputs) * lower
        taper = np.sqrt(np.maximum(1 - (lags / REACH) ** 2, 0))
        taps = np.sinc(2 * CUTOFF * lags) * scipy.special.i0(KAISER_BETA * taper) * (taper > 0)
        super().__init__(taps=(taps / taps.sum(axis=1, keepdims=True))[:, None])
        self.past, self.down, self.is_needed = past, down, source_rate != target_rate

    def forward(self, samples: torch.Tensor, state: State) -> torch.Tensor:
        if not self.is_needed:
            return samples
        around = state.history(self, samples, self.past)[:, None]
        phases = torch.nn.functional.conv1d(around, self.taps, stride=self.down)
        return phases.transpose(1, 2).flatten(1)
