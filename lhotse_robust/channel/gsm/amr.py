"""The AMR narrowband codec, with its own concealment, through PyAV's opencore-amr."""

from typing import Any

import numpy as np

from lhotse_robust.channel.gsm.full_rate import FRAME_SAMPLES, SAMPLING_RATE
from lhotse_robust.channel.gsm.traffic import AMR_BITS
from lhotse_robust.channel.libraries import encoded_packets
from lhotse_robust.deferred import av
from lhotse_robust.errors import MissingLibrary

LIBRARY = "libopencore_"
DELAY_SAMPLES = 40
_NO_DATA = b"\x7c"  # the decoder ignores a frame's quality bit, but conceals this


def open_opencore(name: str, direction: str, sampling_rate: int = SAMPLING_RATE) -> Any:
    """Return "amrnb" or "amrwb" as an encoder for the direction "w", or as a decoder for "r"."""
    try:
        codec = av.CodecContext.create(LIBRARY + name, direction)
    except ValueError:
        raise MissingLibrary(
            "AMR needs a PyAV that has opencore-amr. Run `pip install 'av>=13.1,<=18.1.0'`."
        ) from None
    codec.sample_rate, codec.layout, codec.format = sampling_rate, "mono", "s16"
    return codec


def encode(samples: np.ndarray, kbps: float) -> np.ndarray:
    """Encode whole frames of int16 audio as bits shaped (frames, bits), most sensitive first."""
    encoder = open_opencore("amrnb", "w")
    encoder.bit_rate = round(1000 * kbps)
    packets = encoded_packets(encoder, samples)[: len(samples) // FRAME_SAMPLES]
    payloads = np.array([np.frombuffer(bytes(packet), np.uint8)[1:] for packet in packets])
    return np.unpackbits(payloads, axis=1)[:, : AMR_BITS[kbps]]


def decode(frames: np.ndarray, bad: np.ndarray, kbps: float) -> np.ndarray:
    """Decode bits to int16 audio, concealing `bad` frames. The audio lags by `DELAY_SAMPLES`."""
    decoder = open_opencore("amrnb", "r")
    header = bytes([list(AMR_BITS).index(kbps) << 3 | 4])
    pieces = []
    for payload, is_bad in zip(np.packbits(frames, axis=1), bad):
        packet = av.Packet(_NO_DATA if is_bad else header + payload.tobytes())
        pieces += [audio.to_ndarray()[0] for audio in decoder.decode(packet)]
    return np.concatenate(pieces)
