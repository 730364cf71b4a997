"""Audio that users hold as arrays or tensors."""

import io
from typing import Any

import numpy as np
import scipy
import torch
from lhotse import Recording
from lhotse.cut import Cut

from lhotse_robust.cuts.mixdown import cut_of_recording
from lhotse_robust.errors import require

MAX_CHANNELS = 32


def as_channels(samples: Any) -> np.ndarray:
    """Return contiguous float32 audio shaped (channels, samples), or say what is wrong with it."""
    if torch.is_tensor(samples):
        samples = (samples.float() if samples.is_floating_point() else samples).detach().cpu()
    is_array = isinstance(samples, np.ndarray | torch.Tensor | list)
    require(is_array, f"Expected audio as an array or a tensor, not a {type(samples).__name__}.")
    audio = np.asarray(samples)
    require(
        audio.dtype.kind == "f",
        "The audio is not floating point. Scale it to ±1, as 16-bit samples / 32768.",
    )
    require(audio.size, "The audio holds no samples. Leave it out.")
    require(
        audio.ndim == 1 or (audio.ndim == 2 and len(audio) <= min(MAX_CHANNELS, audio.shape[1])),
        f"Expected audio shaped (samples,) or (channels, samples), not {audio.shape}. Transpose it, "
        "or give the utterances of a batch one by one.",
    )
    return np.ascontiguousarray(np.atleast_2d(audio), np.float32)


def in_form_of(given: Any, audio: np.ndarray) -> Any:
    """Undo `as_channels`."""
    audio = np.ascontiguousarray(audio if np.ndim(given[0]) else audio[0])
    if torch.is_tensor(given):
        return torch.from_numpy(audio).to(given)
    return audio.tolist() if isinstance(given, list) else audio.astype(given.dtype, copy=False)


def checked_rate(sampling_rate: Any) -> int:
    if isinstance(sampling_rate, torch.Tensor | np.ndarray | np.number):
        sampling_rate = sampling_rate.item()  # as `datasets` gives it in those formats
    require(
        isinstance(sampling_rate, int | float) and sampling_rate >= 1000 and sampling_rate % 1 == 0,
        f"Give the sampling rate in hertz, such as 16000, not {sampling_rate!r}.",
    )
    return int(sampling_rate)


def with_audio(cut: Cut, samples: np.ndarray, sampling_rate: int) -> Cut:
    """Return the cut with these samples, shaped (channels, samples) or (samples,), as its audio."""
    content = io.BytesIO()
    # libsndfile would put the time in the header, and equal audio would get unequal cache keys.
    scipy.io.wavfile.write(content, sampling_rate, samples.T.astype(np.float32))
    return cut_of_recording(cut, Recording.from_bytes(content.getvalue(), cut.id))
