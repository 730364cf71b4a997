"""Saying in words what a set of calls is like."""

from collections.abc import Mapping

import numpy as np

from lhotse_robust.channel.call import Call
from lhotse_robust.channel.matching import Observation
from lhotse_robust.channel.speech_activity import Sound

EDGE_DB = 15  # below the response in the band that every telephone passes
CORE_HZ = (500, 2500)
_NAMES = {Sound.PAUSE: "pauses", Sound.TONE: "tones", Sound.MUSIC: "music"}


def describe(
    calls: list[Call],
    observations: list[Observation],
    rate: int,
    silent: int,
    skipped: Mapping[Sound, float],
) -> str:
    """A spread is from the 10th to the 90th percentile."""
    low, high = np.array([_edges(call.response_db, rate) for call in calls]).T
    snrs = [piece.snr_db for piece in observations]
    levels = [piece.level_db for piece in observations]
    holds = [call.hold for call in calls if call.gate_db is not None]
    clipped = sum(call.clip_db is not None for call in calls)
    left_out = f", leaving out {silent} without speech" if silent else ""
    gating = "No gate silences the pauses."
    if holds:
        gating = (
            f"In {len(holds) / len(calls):.0%} of the pieces, a gate silences the pauses, closing "
            f"{_spread(holds, 's', 2)} after speech."
        )
    clipping = f"{clipped / len(calls):.0%} are clipped." if clipped else "Nothing is clipped."
    return (
        f"Learnt from {len(calls)} pieces of audio, at {rate} Hz{left_out}.{describe_skipped(skipped)} "
        f"The band begins at {_spread(low, 'Hz', -1)} and ends at {_spread(high, 'Hz', -1)}. "
        f"The speech lies at {_spread(levels, 'dB of full scale')}, "
        f"and {_spread(snrs, 'dB')} above the noise. {gating} {clipping}"
    )


def describe_skipped(seconds: Mapping[Sound, float]) -> str:
    """Return a sentence to append, or nothing if no kind of sound adds up to a second."""
    parts = [
        f"{seconds[s]:.0f} s of {name}" for s, name in _NAMES.items() if seconds.get(s, 0) >= 1
    ]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
    return f" The search for speech passed over {listed}." if parts else ""


def _edges(response_db: np.ndarray, rate: int) -> np.ndarray:
    hertz = np.linspace(0, rate / 2, len(response_db))
    core = np.percentile(response_db[(hertz >= CORE_HZ[0]) & (hertz <= CORE_HZ[1])], 75)
    return hertz[response_db >= core - EDGE_DB][[0, -1]]


def _spread(values: np.ndarray | list[float], unit: str, digits: int = 0) -> str:
    low, middle, high = (f"{round(v, digits) + 0:g}" for v in np.percentile(values, [10, 50, 90]))
    return f"{middle} {unit}" + (f" (mostly {low} to {high})" if low != high else "")
