"""Which of several channels each frame came through."""

import numpy as np

from lhotse_robust.dsp.kernels import kernel

# Frames overlap and their coefficients are correlated, so raw likelihoods overstate the evidence.
EVIDENCE_SCALE = 0.3
MAX_EVIDENCE = 6.0  # from one frame, so that a click cannot switch the channel


def track_channels(log_likelihoods: np.ndarray, switch_probability: float) -> np.ndarray:
    """Turn each channel's log-likelihoods into posteriors, both shaped (channels, frames).

    A hidden Markov model smooths them, on the assumption that the channel rarely switches.
    """
    evidence = EVIDENCE_SCALE * (log_likelihoods - log_likelihoods.max(axis=0))
    likelihoods = np.exp(np.maximum(evidence, -MAX_EVIDENCE), dtype=np.float64)
    return _forward_backward(np.ascontiguousarray(likelihoods.T), switch_probability).T


@kernel()
def _forward_backward(likelihoods: np.ndarray, switch: float) -> np.ndarray:
    frames, channels = likelihoods.shape
    posteriors = likelihoods.copy()
    for first, step in ((0, 1), (frames - 1, -1)):
        belief = np.full(channels, 1 / channels)
        for t in range(first, first + step * frames, step):
            posteriors[t] *= belief
            belief *= likelihoods[t]
            belief = (1 - switch) * belief / belief.sum() + switch / channels
    return posteriors / posteriors.sum(axis=1).reshape(-1, 1)
