"""MP3, through PyAV's LAME encoder."""

import numpy as np

from lhotse_robust.channel.libraries import encoded_packets
from lhotse_robust.deferred import av
from lhotse_robust.dsp.filters import fit_length

_LOW = (8, 16, 24, 32, 40, 48, 56, 64)
BIT_RATES = {  # in kbit/s, by sampling rate
    **dict.fromkeys((8000, 11025, 12000), _LOW),
    **dict.fromkeys((16000, 22050, 24000), (*_LOW, 80, 96, 112, 128, 144, 160)),
    **dict.fromkeys((32000, 44100, 48000), (*_LOW[3:], 80, 96, 112, 128, 160, 192, 224, 256, 320)),
}
DELAY_SAMPLES = 1105
FAST_QUALITY = "7"  # as `lame -f`


def through_mp3(samples: np.ndarray, sampling_rate: int, kbps: int) -> np.ndarray:
    """Code and decode audio shaped (samples,), keeping its length and timing."""
    encoder = av.CodecContext.create("libmp3lame", "w")
    encoder.sample_rate, encoder.layout, encoder.format = sampling_rate, "mono", "fltp"
    encoder.bit_rate, encoder.options = 1000 * kbps, {"compression_level": FAST_QUALITY}
    decoder = av.CodecContext.create("mp3float", "r")
    # As bytes, since a packet's notes would make some versions of the decoder trim the delay.
    packets = [av.Packet(bytes(packet)) for packet in encoded_packets(encoder, samples)]
    decoded = np.hstack([frame.to_ndarray() for p in packets for frame in decoder.decode(p)])
    return fit_length(decoded[:, DELAY_SAMPLES:], len(samples))[0]
