"""A call in packets, for one channel of audio."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lhotse_robust.channel.celp import AMR_WB_KBPS, decode_g729, encode_g729, through_amr_wb
from lhotse_robust.channel.libraries import encoded_packets
from lhotse_robust.channel.opus import Mode, through_opus
from lhotse_robust.channel.packets import PACKET_SECONDS, conceal
from lhotse_robust.channel.telephone import compand
from lhotse_robust.deferred import av
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.dsp.noise import from_int16, to_int16

_G723_ERASURE = b"\xfc" + 23 * b"\xff"  # an impossible pitch lag, which the decoder conceals
_G723_CONCEALED = 2  # lost packets in a row


@dataclass(frozen=True)
class Codec:
    sampling_rate: int
    delay: int  # in samples
    usual_kbps: float
    all_kbps: tuple[float, ...]  # empty if any rate will do
    packet_seconds: float = PACKET_SECONDS

    @property
    def packet_samples(self) -> int:
        return round(self.packet_seconds * self.sampling_rate)

    def count_packets(self, num_samples: int) -> int:
        return -(-(num_samples + self.delay) // self.packet_samples)


CODECS = {
    "opus": Codec(16000, 104, 20.0, ()),
    "g722": Codec(16000, 22, 64, (64,)),
    "amr-wb": Codec(16000, 95, 12.65, AMR_WB_KBPS),
    "g711": Codec(8000, 0, 64, (64,)),
    "g726": Codec(8000, 0, 32, (32, 16, 24, 40)),
    "g729": Codec(8000, 40, 8, (8,)),
    "g723.1": Codec(8000, 60, 6.3, (6.3,), 0.03),
}


def transmit_packets(
    samples: np.ndarray, name: str, kbps: float, lost: np.ndarray, opus: Mode
) -> np.ndarray:
    """Code, send and decode audio shaped (samples,), keeping its length and timing."""
    codec = CODECS[name]
    padded = fit_length(samples[None], len(lost) * codec.packet_samples)[0]
    match name:
        case "opus":
            decoded = through_opus(padded, kbps, lost, opus)
        case "amr-wb":
            decoded = from_int16(through_amr_wb(to_int16(padded), kbps, lost))
            decoded = conceal(decoded, lost, codec.sampling_rate)
        case "g729":
            decoded = from_int16(decode_g729(encode_g729(to_int16(padded)), lost.repeat(2)))
        case "g723.1":
            decoded = _through_g723(padded, kbps, lost)
        case "g711":
            decoded = conceal(compand(padded, "mu"), lost, codec.sampling_rate)
        case _:
            decoded = conceal(_through_adpcm(padded, name, kbps, lost), lost, codec.sampling_rate)
    return decoded[codec.delay :][: len(samples)]


def _through_g723(samples: np.ndarray, kbps: float, lost: np.ndarray) -> np.ndarray:
    """The standard mutes a long loss and forgets the excitation, where FFmpeg's decoder swells."""
    packets = encoded_packets(_open("g723.1", "w", kbps), to_int16(samples))
    decoded = np.zeros((len(lost), CODECS["g723.1"].packet_samples), np.int16)
    decoder, run = None, 0
    for packet, is_lost, frame in zip(packets, lost, decoded):
        run = run + 1 if is_lost else 0
        if run > _G723_CONCEALED:
            decoder = None
            continue
        decoder = decoder or _open("g723.1", "r", kbps)
        (audio,) = decoder.decode(av.Packet(_G723_ERASURE) if is_lost else packet)
        frame[:] = audio.to_ndarray()[0]
    return from_int16(decoded.ravel())


def _through_adpcm(samples: np.ndarray, codec: str, kbps: float, lost: np.ndarray) -> np.ndarray:
    """The decoder never sees the lost packets, so it is out of step for a while after them."""
    size = round(1000 * kbps * PACKET_SECONDS / 8)
    coded = b"".join(map(bytes, encoded_packets(_open(codec, "w", kbps), to_int16(samples))))
    received = np.frombuffer(coded, np.uint8, len(lost) * size).reshape(-1, size)[~lost]
    decoded = np.zeros((len(lost), CODECS[codec].packet_samples), np.float32)
    if received.size:
        (frame,) = _open(codec, "r", kbps).decode(av.Packet(received.tobytes()))
        decoded[~lost] = from_int16(frame.to_ndarray()).reshape(len(received), -1)
    return decoded.ravel()


def _open(name: str, direction: str, kbps: float) -> Any:
    codec = av.CodecContext.create(name.replace(".", "_"), direction)
    codec.sample_rate, codec.layout, codec.format = CODECS[name].sampling_rate, "mono", "s16"
    codec.bit_rate = round(1000 * kbps)
    if name == "g726":
        codec.options = {"bits_per_coded_sample": str(round(kbps / 8))}
    return codec
