"""A call in packets, for one channel of audio: Opus, G.722, G.711 or G.726."""

from typing import Any

import numpy as np

from lhotse_robust.channel.packets import PACKET_SECONDS, conceal
from lhotse_robust.channel.telephone import compand
from lhotse_robust.deferred import av
from lhotse_robust.dsp.filters import fit_length, resample
from lhotse_robust.dsp.noise import from_int16, to_int16

SAMPLING_RATES = {"opus": 16000, "g722": 16000, "g711": 8000, "g726": 8000}
DELAYS = {"opus": 104, "g722": 22, "g711": 0, "g726": 0}  # in samples


def count_packets(num_samples: int, codec: str) -> int:
    return -(-(num_samples + DELAYS[codec]) // _packet_samples(codec))


def transmit_packets(samples: np.ndarray, codec: str, kbps: float, lost: np.ndarray) -> np.ndarray:
    """Code, send and decode audio shaped (samples,), keeping its length and timing."""
    size, rate = _packet_samples(codec), SAMPLING_RATES[codec]
    padded = fit_length(samples[None], len(lost) * size)[0]
    if codec == "opus":
        decoded = _through_opus(padded, kbps, lost)
    else:
        decoded = (
            compand(padded, "mu") if codec == "g711" else _through_adpcm(padded, codec, kbps, lost)
        )
        decoded = conceal(decoded, lost, rate)
    return decoded[DELAYS[codec] :][: len(samples)]


def _through_opus(samples: np.ndarray, kbps: float, lost: np.ndarray) -> np.ndarray:
    rate = SAMPLING_RATES["opus"]
    # The "voip" setting picks the same speech modes, behind a high-pass filter that shifts phases.
    packets = _encode("libopus", samples, rate, kbps, application="audio")[: len(lost)]
    decoder, decoded = _open("libopus", "r", rate, kbps), av.AudioFifo()
    layout = bytes(packets[0])[0]
    for packet, is_lost in zip(packets, lost):
        if not is_lost:
            layout = memoryview(packet)[0]
        # A packet that names one frame and holds none makes the decoder conceal that frame.
        for frame in decoder.decode(av.Packet(bytes([layout & 0xFC])) if is_lost else packet):
            frame.pts = None
            decoded.write(frame)
    audio = from_int16(decoded.read().to_ndarray())
    return fit_length(resample(audio, decoder.sample_rate, rate), len(samples))[0]


def _through_adpcm(samples: np.ndarray, codec: str, kbps: float, lost: np.ndarray) -> np.ndarray:
    """The decoder never sees the lost packets, so it is out of step for a while after them."""
    rate, size = SAMPLING_RATES[codec], round(1000 * kbps * PACKET_SECONDS / 8)
    coded = b"".join(map(bytes, _encode(codec, samples, rate, kbps)))
    received = np.frombuffer(coded, np.uint8, len(lost) * size).reshape(-1, size)[~lost]
    decoded = np.zeros((len(lost), _packet_samples(codec)), np.float32)
    if received.size:
        (frame,) = _open(codec, "r", rate, kbps).decode(av.Packet(received.tobytes()))
        decoded[~lost] = from_int16(frame.to_ndarray()).reshape(len(received), -1)
    return decoded.ravel()


def _encode(name: str, samples: np.ndarray, rate: int, kbps: float, **options: str) -> list[Any]:
    encoder = _open(name, "w", rate, kbps, **options)
    audio = av.AudioFrame.from_ndarray(to_int16(samples)[None], "s16", "mono")
    audio.sample_rate, audio.pts = rate, 0
    return [*encoder.encode(audio), *encoder.encode(None)]


def _open(name: str, direction: str, rate: int, kbps: float, **options: str) -> Any:
    codec = av.CodecContext.create(name, direction)
    codec.sample_rate, codec.layout, codec.format = rate, "mono", "s16"
    codec.bit_rate, codec.options = round(1000 * kbps), options
    if name == "g726":
        codec.options = {"bits_per_coded_sample": str(round(kbps / 8))}
    return codec


def _packet_samples(codec: str) -> int:
    return round(PACKET_SECONDS * SAMPLING_RATES[codec])
