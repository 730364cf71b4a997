"""The GSM half-rate codec, 06.20, through Osmocom's libgsmhr, and its frames as bits.

The library's discontinuous transmission cannot be turned off. In a pause its frames describe the
background noise, which the decoder must be told.
"""

import ctypes
import hashlib
import threading
from contextlib import AbstractContextManager
from functools import cache

import numpy as np

from lhotse_robust.channel.gsm.full_rate import FRAME_SAMPLES
from lhotse_robust.channel.gsm.tables import UNVOICED_BIT_ORDER, VOICED_BIT_ORDER
from lhotse_robust.channel.libraries import codec_state, library_for

DELAY_SAMPLES = 35
LEAD_IN_FRAMES, LEAD_IN_LEVEL = 20, 40
KEPT_ENCODINGS = 2048
HOMING_SAMPLE = 8

# A frame's energy, spectrum, interpolation and mode, then four subframes that depend on the mode.
_HEAD = [5, 11, 9, 8, 1, 2]
_LAYOUTS = (
    ([*_HEAD, *[7, 7, 5] * 4], UNVOICED_BIT_ORDER),
    ([*_HEAD, 8, 9, 5, *[4, 9, 5] * 3], VOICED_BIT_ORDER),
)
_FIELDS, _MODE, _MODE_BITS = 18, 5, [93, 94]  # both orders have the mode in one place
_IS_SPEECH = 19  # the encoder's flag, after the fields
_IS_BAD, _PAUSE_KIND, _WITH_FLAGS = 18, 20, 22  # the decoder's
_DAMAGED_PAUSE, _INTACT_PAUSE = 1, 2

# The library swaps each stream's state in and out of its global variables.
_lock = threading.Lock()
_encodings: dict[bytes, np.ndarray] = {}


def encode(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Encode whole frames of int16 audio. Return bits shaped (frames, 112), and which are pauses.

    Encoding costs ten times the rest of a call, and the same speech often meets many channels. So
    the latest results are kept.
    """
    key = hashlib.sha256(samples.tobytes()).digest()
    with _lock:
        if key not in _encodings:
            if len(_encodings) >= KEPT_ENCODINGS:
                del _encodings[next(iter(_encodings))]
            _encodings[key] = _encoded(np.r_[_lead_in(), samples])[LEAD_IN_FRAMES:]
        fields = _encodings[key]
    return to_bits(fields), fields[:, _IS_SPEECH] == 0


def decode(frames: np.ndarray, bad: np.ndarray, is_pause: np.ndarray) -> np.ndarray:
    """Decode bits to int16 audio, concealing `bad` frames. The audio lags by `DELAY_SAMPLES`."""
    library, fields = library_for("hr"), np.zeros((len(frames), _WITH_FLAGS), np.int16)
    fields[:, :_FIELDS], fields[:, _IS_BAD] = to_fields(frames), bad
    fields[:, _PAUSE_KIND] = is_pause * np.where(bad, _DAMAGED_PAUSE, _INTACT_PAUSE)
    audio = np.zeros((len(frames), FRAME_SAMPLES), np.int16)
    with _lock, _new_stream() as state:
        for parameters, frame in zip(fields, audio):
            library.gsmhr_decode(state, frame.ctypes, parameters.ctypes)
    return audio.ravel()


def to_bits(fields: np.ndarray) -> np.ndarray:
    """Turn the codec's parameters, shaped (frames, 18 or more), into bits in TCH/HS's order."""
    unvoiced, voiced = (fields[:, field] >> shift & 1 for field, shift in _PLACES)
    return np.where(fields[:, [_MODE]] > 0, voiced, unvoiced).astype(np.uint8)


def to_fields(frames: np.ndarray) -> np.ndarray:
    unvoiced, voiced = (
        (frames << shift) @ np.eye(_FIELDS, dtype=int)[field] for field, shift in _PLACES
    )
    return np.where(frames[:, _MODE_BITS].any(axis=1, keepdims=True), voiced, unvoiced)


def _encoded(samples: np.ndarray) -> np.ndarray:
    library, frames = library_for("hr"), samples.reshape(-1, FRAME_SAMPLES)
    fields = np.zeros((len(frames), _IS_SPEECH + 1), np.int16)
    with _new_stream() as state:
        for frame, parameters in zip(frames, fields):
            library.gsmhr_encode(state, parameters.ctypes, frame.ctypes)
    return fields


def _new_stream() -> AbstractContextManager[ctypes.c_void_p]:
    """A new stream inherits whatever the last one left that the library's reset overlooks.

    Decoding the standard's homing frame in an unused stream puts that stream's state back first.
    """
    library, (unused, homing) = library_for("hr"), _unused_stream()
    library.gsmhr_decode(unused, np.empty(FRAME_SAMPLES, np.int16).ctypes, homing.ctypes)
    return codec_state(library.gsmhr_init, library.gsmhr_exit)


@cache
def _unused_stream() -> tuple[ctypes.c_void_p, np.ndarray]:
    library, homing = library_for("hr"), np.zeros(_WITH_FLAGS, np.int16)
    with codec_state(library.gsmhr_init, library.gsmhr_exit) as state:
        unused = ctypes.c_void_p(library.gsmhr_init())
        samples = np.full(FRAME_SAMPLES, HOMING_SAMPLE, np.int16)
        library.gsmhr_encode(state, homing.ctypes, samples.ctypes)
    homing[_FIELDS:] = 0
    return unused, homing


def _lead_in() -> np.ndarray:
    """Faint noise. The build that made gapk's test vectors hears no speech until it has had some."""
    noise = np.random.default_rng(0).standard_normal(LEAD_IN_FRAMES * FRAME_SAMPLES)
    return (LEAD_IN_LEVEL * noise).astype(np.int16)


def _places(widths: list[int], order: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the field that each transmitted bit belongs to, and its place value there."""
    sent = np.array(order.split(), int)
    field = np.repeat(np.arange(_FIELDS), widths)[sent]
    return field, np.cumsum(widths)[field] - 1 - sent


_PLACES = [_places(*layout) for layout in _LAYOUTS]
