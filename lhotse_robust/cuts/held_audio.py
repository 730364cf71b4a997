"""Cuts whose audio lies in memory."""

import io

import numpy as np
import scipy
from lhotse import Recording
from lhotse.cut import Cut

from lhotse_robust.cuts.mixdown import cut_of_recording


def with_audio(cut: Cut, samples: np.ndarray, sampling_rate: int) -> Cut:
    """Return the cut with these samples, shaped (channels, samples) or (samples,), as its audio."""
    content = io.BytesIO()
    # libsndfile would put the time in the header, and equal audio would get unequal cache keys.
    scipy.io.wavfile.write(content, sampling_rate, samples.T.astype(np.float32))
    return cut_of_recording(cut, Recording.from_bytes(content.getvalue(), cut.id))
