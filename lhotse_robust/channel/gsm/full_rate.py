"""The GSM full-rate codec's frames as bits, and the concealment of GSM 06.11."""

import numpy as np

from lhotse_robust.channel.gsm import rpe_ltp
from lhotse_robust.dsp.kernels import kernel

SAMPLING_RATE = 8000
FRAME_SAMPLES = rpe_ltp.FRAME

# Eight log-area ratios, then for each subframe its lag, gain, grid, block maximum and 13 pulses.
_WIDTHS = np.array([6, 6, 5, 5, 4, 4, 3, 3, *[7, 2, 2, 6, *[3] * 13] * 4])
_GRIDS, _MAXIMA = slice(10, None, 17), slice(11, None, 17)
_FIELD_OF_BIT = np.repeat(np.arange(len(_WIDTHS)), _WIDTHS)
_SHIFT_OF_BIT = _WIDTHS.cumsum()[_FIELD_OF_BIT] - 1 - np.arange(_WIDTHS.sum())
_SILENCE = np.array(
    [42, 39, 21, 10, 9, 4, 3, 2, *[40, 0, 1, 0, 3, 4, 3, 4, 4, 3, 3, 3, 3, 4, 4, 3, 3] * 4]
)
_MUTED_AFTER = 14  # lost frames, which leaves the synthesis filter time to ring out by 320 ms


def encode(samples: np.ndarray) -> np.ndarray:
    """Encode whole frames of int16 audio as bits shaped (frames, 260)."""
    return _to_bits(rpe_ltp.encode(samples))


def decode(frames: np.ndarray) -> np.ndarray:
    return rpe_ltp.decode(to_fields(frames))


def conceal(frames: np.ndarray, bad: np.ndarray, first_frame: int = 0) -> np.ndarray:
    """Repeat the last good frame in place of a bad one, fading it on each further loss."""
    lost = np.flatnonzero(bad)
    if not len(lost):
        return frames
    last_good = np.maximum.accumulate(np.where(bad, -1, np.arange(len(bad))))[lost]
    further = lost - last_good - 1
    fields = to_fields(frames[last_good])
    fields[:, _MAXIMA] = np.maximum(fields[:, _MAXIMA] - 4 * further[:, None], 0)
    # A hash of the frame's number, so that overlapping blocks of a long cut pick the same grids.
    grids = (lost[:, None] + first_frame) * 2654435761 >> np.array([16, 20, 24, 28]) & 3
    fields[:, _GRIDS] = np.where(further[:, None] > 0, grids, fields[:, _GRIDS])
    fields[(last_good < 0) | (further >= _MUTED_AFTER)] = _SILENCE
    concealed = frames.copy()
    concealed[lost] = _to_bits(fields)
    return concealed


@kernel()
def to_fields(frames: np.ndarray) -> np.ndarray:
    """Return the 76 codec parameters of each frame of bits."""
    fields = np.zeros((len(frames), len(_WIDTHS)), np.int32)
    for bit, (field, shift) in enumerate(zip(_FIELD_OF_BIT, _SHIFT_OF_BIT)):
        for frame in range(len(frames)):
            fields[frame, np.uint64(field)] |= frames[frame, bit] << shift
    return fields


@kernel()
def _to_bits(fields: np.ndarray) -> np.ndarray:
    frames = np.empty((len(fields), len(_FIELD_OF_BIT)), np.uint8)
    for bit, (field, shift) in enumerate(zip(_FIELD_OF_BIT, _SHIFT_OF_BIT)):
        for frame in range(len(fields)):
            frames[frame, bit] = fields[frame, np.uint64(field)] >> shift & 1
    return frames
