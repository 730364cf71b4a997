"""A bounded, even sample of a stream of frames."""

from collections.abc import Iterable

import numpy as np

from lhotse_robust.errors import require

MAX_FRAMES = 100_000  # 17 minutes: hundreds of frames for each Gaussian of the largest mixtures


def sample_frames(utterances: Iterable[np.ndarray], limit: int = MAX_FRAMES) -> np.ndarray:
    """Return a repeatable random sample of up to `limit` frames, shaped (frames, dims).

    It uses reservoir sampling, so memory depends only on the limit.
    """
    rng = np.random.default_rng(0)
    reservoir, seen = np.empty((0, 0), np.float32), 0
    for frames in utterances:
        if not seen:
            reservoir = np.empty((limit, frames.shape[1]), np.float32)
        require(
            frames.shape[1] == reservoir.shape[1],
            "The feature arrays differ in width. Compute them all with the same extractor.",
        )
        positions = np.arange(seen, seen + len(frames))
        slots = np.where(positions < limit, positions, rng.integers(positions + 1))
        reservoir[slots[slots < limit]] = frames[slots < limit]
        seen += len(frames)
    require(seen, "There are no frames to fit on. Pass at least one cut or feature matrix.")
    return reservoir[:seen]
