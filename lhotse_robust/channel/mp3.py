"""MP3, coded by LAME and decoded through PyAV."""

import lameenc
import numpy as np

from lhotse_robust.channel.libraries import encoded_packets
from lhotse_robust.deferred import av
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.dsp.noise import to_int16

_LOW = (8, 16, 24, 32, 40, 48, 56, 64)
BIT_RATES = {  # in kbit/s, by sampling rate
    **dict.fromkeys((8000, 11025, 12000), _LOW),
    **dict.fromkeys((16000, 22050, 24000), (*_LOW, 80, 96, 112, 128, 144, 160)),
    **dict.fromkeys((32000, 44100, 48000), (*_LOW[3:], 80, 96, 112, 128, 160, 192, 224, 256, 320)),
}
MAX_FLOAT_PEAK = 32  # far louder floats make LAME end the process
DELAY_SAMPLES = 1105
FAST_QUALITY = 7  # as `lame -f`


def through_mp3(samples: np.ndarray, sampling_rate: int, kbps: int, with_pyav: bool) -> np.ndarray:
    """Code and decode audio shaped (samples,), keeping its length and timing."""
    loudest = MAX_FLOAT_PEAK if with_pyav else 1
    excess = np.float32(max(np.abs(samples).max() / loudest, 1))  # is taken off, and put back
    content = (_by_pyav if with_pyav else _by_lameenc)(samples / excess, sampling_rate, kbps)
    decoder = av.CodecContext.create("mp3float", "r")
    packets = [*decoder.parse(content), *decoder.parse(None)]
    frames = (frame for packet in packets for frame in decoder.decode(packet))
    decoded = np.concatenate([np.frombuffer(f.planes[0], "f4", f.samples) for f in frames])
    return excess * fit_length(decoded[None, DELAY_SAMPLES:], len(samples))[0]


def _by_lameenc(samples: np.ndarray, sampling_rate: int, kbps: int) -> bytes:
    """Its build of LAME is four times as fast as PyAV's."""
    encoder = lameenc.Encoder()
    encoder.set_channels(1)
    encoder.set_in_sample_rate(sampling_rate)
    encoder.set_out_sample_rate(sampling_rate)
    encoder.set_bit_rate(kbps)
    encoder.set_quality(FAST_QUALITY)
    return bytes(encoder.encode(to_int16(samples).tobytes()) + encoder.flush())


def _by_pyav(samples: np.ndarray, sampling_rate: int, kbps: int) -> bytes:
    encoder = av.CodecContext.create("libmp3lame", "w")
    encoder.sample_rate, encoder.layout, encoder.format = sampling_rate, "mono", "fltp"
    encoder.bit_rate, encoder.options = 1000 * kbps, {"compression_level": str(FAST_QUALITY)}
    return b"".join(map(bytes, encoded_packets(encoder, samples)))
