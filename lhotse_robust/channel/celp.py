"""G.729 and AMR-WB through their C libraries."""

import ctypes

import numpy as np

from lhotse_robust.channel.gsm.amr import open_opencore
from lhotse_robust.channel.libraries import LIBRARIES, codec_state, library_for, opus_library
from lhotse_robust.deferred import av

AMR_WB_KBPS = (6.6, 8.85, 12.65, 14.25, 15.85, 18.25, 19.85, 23.05, 23.85)
G729_FRAME_SAMPLES, G729_FRAME_BYTES = 80, 10


def require_library(codec: str) -> None:
    """Fail now, and not in a data loader, if the codec needs something that is missing."""
    if codec in LIBRARIES:
        library_for(codec)
    if codec == "opus":
        opus_library()
    if codec == "amr-wb":
        open_opencore("amrwb", "r", 16000)


def encode_g729(samples: np.ndarray) -> np.ndarray:
    """Encode whole frames of int16 audio as bytes shaped (frames, 10)."""
    library, frames = library_for("g729"), samples.reshape(-1, G729_FRAME_SAMPLES)
    coded, size = np.zeros((len(frames), G729_FRAME_BYTES), np.uint8), ctypes.c_uint8()
    create, destroy = library.initBcg729EncoderChannel, library.closeBcg729EncoderChannel
    with codec_state(create, destroy, 0) as state:
        for frame, payload in zip(frames, coded):
            library.bcg729Encoder(state, frame.ctypes, payload.ctypes, ctypes.byref(size))
    return coded


def decode_g729(coded: np.ndarray, lost: np.ndarray) -> np.ndarray:
    library, frames = library_for("g729"), np.zeros((len(coded), G729_FRAME_SAMPLES), np.int16)
    with codec_state(library.initBcg729DecoderChannel, library.closeBcg729DecoderChannel) as state:
        for payload, is_lost, frame in zip(coded, lost.tolist(), frames):
            library.bcg729Decoder(state, payload.ctypes, len(payload), is_lost, 0, 0, frame.ctypes)
    return frames.ravel()


def through_amr_wb(samples: np.ndarray, kbps: float, lost: np.ndarray) -> np.ndarray:
    """Code and decode int16 audio that has one frame for each value of `lost`.

    Lost frames are left empty: opencore's concealment falls silent within one, unlike a phone's.
    """
    library, mode = library_for("amr-wb"), AMR_WB_KBPS.index(kbps)
    decoder, payload = open_opencore("amrwb", "r", 16000), ctypes.create_string_buffer(64)
    frames = samples.reshape(len(lost), -1)
    decoded = np.zeros_like(frames)
    with codec_state(library.E_IF_init, library.E_IF_exit) as state:
        for index, frame in enumerate(frames):
            size = library.E_IF_encode(state, mode, frame.ctypes, payload, 0)
            if not lost[index]:
                (audio,) = decoder.decode(av.Packet(payload.raw[:size]))
                decoded[index] = audio.to_ndarray()[0]
    return decoded.ravel()
