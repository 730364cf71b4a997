"""The whole GSM chain for one channel of 8 kHz audio."""

import numpy as np

from lhotse_robust.channel.gsm import amr, full_rate, half_rate
from lhotse_robust.channel.gsm.full_rate import FRAME_SAMPLES
from lhotse_robust.channel.gsm.radio import Radio, Reception
from lhotse_robust.channel.gsm.traffic import traffic_channel
from lhotse_robust.dsp.noise import from_int16, to_int16

# Table 1 of the paper on modulation filtering: a half-rate channel's BER, FER and RBER.
PAPER_CHANNELS = (
    (0.0, 0.0, 0.0),
    (1e-3, 0.00015, 0.000265),
    (1e-2, 0.00479, 0.002753),
    (2.5e-2, 0.029296, 0.008061),
    (5e-2, 0.12333, 0.023222),
)
# The raw BER between GSM's eight quality bands. The standard leaves the last band open.
QUALITY_BAND_EDGES = (0.0, 0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128, 0.256)


def transmit_speech(
    samples: np.ndarray, channel: str, radio: Radio, first_frame: int = 0
) -> tuple[np.ndarray, Reception]:
    """Code, send and decode audio shaped (samples,), keeping its length and timing."""
    delay = {"fs": 0, "hs": half_rate.DELAY_SAMPLES}.get(channel, amr.DELAY_SAMPLES)
    padded = np.zeros(-(-(len(samples) + delay) // FRAME_SAMPLES) * FRAME_SAMPLES, np.int16)
    padded[: len(samples)] = to_int16(samples)
    traffic = traffic_channel(channel)
    if channel == "fs":
        received = radio.carry(traffic, full_rate.encode(padded), first_frame)
        decoded = full_rate.decode(full_rate.conceal(received.frames, received.bad, first_frame))
    elif channel == "hs":
        frames, is_pause = half_rate.encode(padded)
        received = radio.carry(traffic, frames, first_frame)
        decoded = half_rate.decode(received.frames, received.bad, is_pause)
    else:
        kbps = float(channel.partition("-")[2])
        received = radio.carry(traffic, amr.encode(padded, kbps), first_frame)
        decoded = amr.decode(received.frames, received.bad, kbps)
    return from_int16(decoded[delay : delay + len(samples)]), received
