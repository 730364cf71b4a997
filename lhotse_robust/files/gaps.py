"""The silences that a recorder left out, found from the timestamps of what it stored."""

import numpy as np

MIN_GAP = 0.015  # seconds: under a call's packet, and over the rounding of timestamps
MIN_LATE_START = 0.2  # any less is a codec's delay
MAX_LATE_START = 60  # or the recording's length, if that is more


def gaps_before(
    times: np.ndarray, durations: np.ndarray, least: float = MIN_GAP
) -> dict[int, float]:
    """Return the seconds of silence before each frame that has some. An unknown time is NaN."""
    (timed,) = np.nonzero(np.isfinite(times))
    lateness = (times - (np.cumsum(durations) - durations))[timed]
    steps = np.diff(lateness, prepend=lateness[:1])
    # Time starts again where files were joined.
    steps[(steps < -1) & (times[timed] < times[timed[:1]] + 1)] = 0
    # Jitter and a damaged timestamp are taken back by later frames, and a gap never is.
    lasting = np.minimum.accumulate(np.cumsum(steps)[::-1])[::-1]
    gaps, filled = {}, 0.0
    for index, late in zip(timed.tolist(), lasting.tolist()):
        if late - filled >= least:
            gaps[index], filled = late - filled, late
    return gaps


def late_start(start: float, duration: float) -> float:
    """Return the silence before the first frame. A much later start is a live stream's clock."""
    return start if MIN_LATE_START <= start <= max(MAX_LATE_START, duration) else 0.0
