"""Opus through libopus itself, since FFmpeg adds work to each packet and decodes only at 48 kHz."""

import ctypes
from typing import NamedTuple

import numpy as np

from lhotse_robust.channel.libraries import codec_state, opus_library
from lhotse_robust.channel.packets import PACKET_SECONDS
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.noise import from_int16, to_int16
from lhotse_robust.errors import require

SAMPLING_RATE = 16000
MAX_PACKET_BYTES = 1276
_VOIP, _AUDIO = 2048, 2049
_SET_BITRATE, _SET_COMPLEXITY, _SET_VBR_CONSTRAINT = 4002, 4010, 4020


class Mode(NamedTuple):
    application: int
    complexity: int
    decoding_rate: int


FOR_CALLS, FOR_MUSIC = Mode(_VOIP, 1, SAMPLING_RATE), Mode(_AUDIO, 10, 48000)


def through_opus(samples: np.ndarray, kbps: float, lost: np.ndarray, mode: Mode) -> np.ndarray:
    """Code and decode audio that has one packet for each value of `lost`."""
    audio = from_int16(decode(encode(to_int16(samples), kbps, mode), lost, mode.decoding_rate))
    return fit_length(resample(audio[None], mode.decoding_rate, SAMPLING_RATE), len(samples))[0]


def encode(samples: np.ndarray, kbps: float, mode: Mode) -> list[bytes]:
    """Encode whole packets of int16 audio."""
    library, size = opus_library(), round(PACKET_SECONDS * SAMPLING_RATE)
    payload, packets = ctypes.create_string_buffer(MAX_PACKET_BYTES), []
    create, destroy = library.opus_encoder_create, library.opus_encoder_destroy
    with codec_state(create, destroy, SAMPLING_RATE, 1, mode.application, None) as state:
        _checked(library.opus_encoder_ctl(state, _SET_BITRATE, ctypes.c_int(round(1000 * kbps))))
        _checked(library.opus_encoder_ctl(state, _SET_COMPLEXITY, ctypes.c_int(mode.complexity)))
        _checked(library.opus_encoder_ctl(state, _SET_VBR_CONSTRAINT, ctypes.c_int(0)))
        for frame in samples.reshape(-1, size):
            length = library.opus_encode(state, frame.tobytes(), size, payload, MAX_PACKET_BYTES)
            packets.append(payload.raw[: _checked(length)])
    return packets


def decode(packets: list[bytes], lost: np.ndarray, sampling_rate: int) -> np.ndarray:
    """Return int16 audio. The decoder conceals the packets that are lost."""
    library, size = opus_library(), round(PACKET_SECONDS * sampling_rate)
    frame, frames = ctypes.create_string_buffer(2 * size), []
    create, destroy = library.opus_decoder_create, library.opus_decoder_destroy
    with codec_state(create, destroy, sampling_rate, 1, None) as state:
        for packet, is_lost in zip(packets, lost.tolist(), strict=True):
            # A header without its frame is concealed too and, unlike no packet, kept from clipping.
            received = bytes([packet[0] & 0xFC]) if is_lost else packet
            _checked(library.opus_decode(state, received, len(received), frame, size, 0))
            frames.append(frame.raw)
    return np.frombuffer(b"".join(frames), np.int16)


def _checked(result: int) -> int:
    require(result >= 0, "libopus refused a call. Install PyAV again, with `pip install -U av`.")
    return result
