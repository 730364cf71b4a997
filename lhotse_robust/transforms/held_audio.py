"""Cuts whose audio lies in memory."""

import io

import numpy as np
import soundfile
from lhotse import Recording
from lhotse.cut import Cut

from lhotse_robust.transforms.mixdown import cut_of_recording


def with_audio(cut: Cut, samples: np.ndarray, sampling_rate: int) -> Cut:
    """Return the cut with these samples, shaped (channels, samples) or (samples,), as its audio."""
    content = io.BytesIO()
    soundfile.write(content, samples.T, sampling_rate, "FLOAT", format="WAV")
    return cut_of_recording(cut, Recording.from_bytes(content.getvalue(), cut.id))
