"""A call in 16 bits, and what a filter should make of it."""

import numpy as np
import soxr

import lhotse_robust as lr
from lhotse_robust.methods.detection.detector import DETECTS_AT
from tests.planted_steps import random_network, selective
from tests.support import say

BASE = lr.Fbank(lr.FbankConfig(num_filters=20))
FIX = lr.compensate(BASE, selective(random_network(BASE), BASE, bias=DETECTS_AT + 1))
CANNOT_STREAM = lr.compensate(BASE, random_network(BASE, None))


def in_16_bits(samples):
    return np.rint(samples * 32768).clip(-32768, 32767).astype(np.int16)


def call(rate, channels=1, gain=1):
    """Shaped (samples, channels), with other speech in each channel."""
    speech = [say(["sa", "fi", "us"], np.random.default_rng(seed))[0] for seed in range(channels)]
    audio = np.stack([channel[:9600] for channel in speech], axis=1)
    return in_16_bits(gain * soxr.resample(audio, 16000, rate))


def restored(pcm, rate):
    """`LiveRestorer`'s samples, late by its delay."""
    live, channels = lr.LiveRestorer(FIX, rate), []
    for samples in pcm.T / 32768:
        output = np.concatenate([live.push(samples), live.finish()])
        assert np.abs(output - samples).max() > 1e-3, "A mere delay would pass."
        channels.append(np.pad(output, (round(live.delay * rate), 0))[: len(pcm)])
    return in_16_bits(np.stack(channels, axis=1))


def ragged(pcm):
    """Packets of many sizes, with empty ones, and single samples across the end of a 20 ms one."""
    ends = [0, 0, *range(1, 500), *np.random.default_rng(0).integers(len(pcm), size=20), len(pcm)]
    return np.split(pcm, np.sort(ends))
