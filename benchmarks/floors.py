"""The work that no implementation can avoid, to set beside the rows of speed.py."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft
import torch
from lhotse import CutSet

from lhotse_robust.channel import opus
from lhotse_robust.channel.gsm import rpe_ltp
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.noise import to_int16

Work = Callable[[], object]


class Floor(NamedTuple):
    name: str
    work: Work

    def __add__(self, other: object) -> "Floor":
        assert isinstance(other, Floor)
        return Floor(f"{self.name} + {other.name}", lambda: (self.work(), other.work()))


def reading(cuts: CutSet) -> Work:
    return lambda: [cut.load_audio().shape for cut in cuts]


def resampling(audio: list[np.ndarray]) -> Floor:
    return Floor("soxr", lambda: [resample(resample(a, 16000, 8000), 8000, 16000) for a in audio])


def gsm_codec(audio: list[np.ndarray]) -> Floor:
    narrow = [to_int16(_in_blocks(resample(a, 16000, 8000), rpe_ltp.FRAME)).ravel() for a in audio]
    return Floor("codec", lambda: [rpe_ltp.decode(rpe_ltp.encode(samples)) for samples in narrow])


def opus_codec(audio: list[np.ndarray]) -> Floor:
    def code(frames: np.ndarray) -> np.ndarray:
        packets = opus.encode(frames, 20, opus.FOR_CALLS)
        return opus.decode(packets, np.zeros(len(packets), bool), 16000)

    whole = [to_int16(_in_blocks(samples, 320)) for samples in audio]
    return Floor("codec", lambda: list(map(code, whole)))


def fft_and_back(audio: list[np.ndarray]) -> Floor:
    blocks = [_in_blocks(samples, 2048) for samples in audio]
    return Floor("FFTs", lambda: [scipy.fft.irfft(scipy.fft.rfft(own)).shape for own in blocks])


def frame_ffts(audio: list[np.ndarray]) -> Floor:
    buffer = torch.ones(max(samples.size for samples in audio) // 160, 512)
    frames = [buffer[: samples.size // 160] for samples in audio]
    return Floor("FFTs", lambda: [torch.fft.rfft(own).shape for own in frames])


def products(audio: list[np.ndarray], *shapes: tuple[int, int]) -> Floor:
    """Each frame times a matrix of each shape."""
    pairs = [
        (np.ones((samples.size // 160, shape[0]), np.float32), np.ones(shape, np.float32))
        for samples in audio
        for shape in shapes
    ]
    return Floor("matrix products", lambda: [(frames @ matrix).shape for frames, matrix in pairs])


def _in_blocks(samples: np.ndarray, size: int) -> np.ndarray:
    return fit_length(samples, -(-samples.size // size) * size).reshape(-1, size)
