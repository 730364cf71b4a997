"""Channel coding against libosmocoding, and the full-rate codec against toast."""

import ctypes
import ctypes.util
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.channel.gsm import full_rate, half_rate
from lhotse_robust.channel.gsm.traffic import AMR_BITS, CHANNELS, traffic_channel
from lhotse_robust.dsp.noise import to_int16
from tests.support import need, one, say, write_cut

PAYLOAD = np.r_[0:57, 59:116]  # two stealing flags lie in the middle of a burst


class Osmocom:
    def __init__(self, name):
        path = ctypes.util.find_library("osmocoding")
        need("oracles", path, "libosmocoding0 is not installed")
        self.library, self.kind = ctypes.CDLL(path), {"fs": "fr", "hs": "hr"}.get(name, name[:3])
        self.prefix = {"fs": [1, 1, 0, 1], "hs": [0] * 8}.get(name, [])
        self.modes = bytes([list(AMR_BITS).index(float(name[4:]))] * 4) if "-" in name else None

    def encode(self, frame):
        is_sorted = self.kind == "hr"
        return self.encode_unsorted(
            frame[np.argsort(self.half_rate_order())] if is_sorted else frame
        )

    def encode_unsorted(self, frame):
        bursts = np.zeros((8, 116), np.uint8)
        data = np.packbits(np.append(self.prefix, frame).astype(np.uint8)).tobytes()
        extra = (0, self.modes, 4, 0, 0) if self.modes else (1,)
        encode = getattr(self.library, f"gsm0503_tch_{self.kind}_encode")
        assert encode(bursts.ctypes, data, len(data), *extra) == 0
        return bursts[:, PAYLOAD]

    def decode(self, bits, length):
        soft = np.full((8, 116), 127, np.int8)
        soft[:, PAYLOAD] = 127 - 254 * bits.astype(int)
        data, outputs = np.zeros(40, np.uint8), [ctypes.byref(ctypes.c_int()) for _ in range(4)]
        amr = (0, self.modes, 4)
        extra = {"fr": (1, 0), "hr": (1,), "afs": amr, "ahs": (1, *amr)}[self.kind]
        decode = getattr(self.library, f"gsm0503_tch_{self.kind}_decode")
        assert decode(data.ctypes, soft.ctypes, *extra, *outputs) > 0
        frame = np.unpackbits(data)[len(self.prefix) :][:length]
        return frame[self.half_rate_order()] if self.kind == "hr" else frame

    def half_rate_order(self):
        """The oracle takes 06.20 frames and sorts them by sensitivity. Ours come sorted."""
        return np.array((ctypes.c_uint16 * 112).in_dll(self.library, "gsm620_voiced_bitorder"))


@pytest.mark.parametrize("name", CHANNELS)
def test_bursts_are_equal_and_each_side_decodes_the_other(name):
    channel, oracle = traffic_channel(name), Osmocom(name)
    frames = np.random.default_rng(0).integers(2, size=(20, channel.frame_bits), dtype=np.uint8)
    if name == "hs":
        frames[:, oracle.half_rate_order() == 34] = 1  # the bit that marks a frame as voiced
    for frame, coded in zip(frames, channel.encode(frames)):
        ours, theirs = np.zeros((8, 114), np.uint8), oracle.encode(frame)
        ours[channel.interleaving] = coded
        assert_array_equal(ours, theirs)
        assert_array_equal(oracle.decode(ours, len(frame)), frame)
        received = 1 - 2.0 * theirs[channel.interleaving]
        received[[30, 120]] *= -1
        decoded, bad = channel.decode(received[None])
        assert_array_equal(decoded[0], frame)
        assert not bad[0]


def test_half_rate_parameters_reach_the_air_as_in_the_oracle():
    """A 06.20 frame has its parameters in turn, most significant bit first."""
    channel, oracle, rng = traffic_channel("hs"), Osmocom("hs"), np.random.default_rng(0)
    for mode in [0, 1, 2, 3] * 5:
        widths = [5, 11, 9, 8, 1, 2, *([8, 9, 5, *[4, 9, 5] * 3] if mode else [7, 7, 5] * 4)]
        fields = rng.integers(2 ** np.array(widths))
        fields[5] = mode
        frame = [int(bit) for value, width in zip(fields, widths) for bit in f"{value:0{width}b}"]
        ours, bits = np.zeros((8, 114), np.uint8), half_rate.to_bits(fields[None])
        ours[channel.interleaving] = channel.encode(bits)[0]
        assert_array_equal(ours, oracle.encode_unsorted(frame))
        assert_array_equal(half_rate.to_fields(bits)[0], fields)


def bits_in(coded):
    return np.unpackbits(np.frombuffer(coded, np.uint8).reshape(-1, 33), axis=1)[:, 4:]


def test_the_full_rate_codec_equals_toast_at_its_limits():
    need("oracles", shutil.which("toast"), "libgsm-tools is not installed")
    rng, time = np.random.default_rng(0), np.arange(8000)
    signals = [rng.standard_normal(8000) * level for level in (0, 1e-4, 1e-2, 0.3, 10)]
    signals += [gain * np.sin(step * time) for gain in (0.9, 50) for step in (0.01, 0.4, 1.6, 3.1)]
    samples = to_int16(np.concatenate([*signals, time % 57 == 0, -np.ones(8000)]))
    coded = subprocess.check_output(["toast", "-l", "-c"], input=samples.tobytes())
    assert_array_equal(full_rate.encode(samples), bits_in(coded))
    damaged = rng.integers(256, size=(2000, 33), dtype=np.uint8)
    damaged[:, 0] = damaged[:, 0] & 0x0F | 0xD0  # the mark that begins every frame
    for frames in (coded, damaged.tobytes()):
        decoded = subprocess.check_output(["toast", "-d", "-l", "-c"], input=frames)
        assert full_rate.decode(bits_in(frames)).tobytes() == decoded


def test_full_rate_frames_and_audio_equal_toasts(tmp_path):
    need("oracles", shutil.which("toast"), "libgsm-tools is not installed")
    samples = to_int16(say(["sa", "ifa", "us"], np.random.default_rng(0))[0][:16000])
    coded = subprocess.check_output(["toast", "-l", "-c"], input=samples.tobytes())
    assert_array_equal(full_rate.encode(samples), bits_in(coded))
    decoded = subprocess.check_output(["toast", "-d", "-l", "-c"], input=coded)
    cut = one(lr.Gsm(ber=0), write_cut(tmp_path, "a", samples / 32768, 8000))
    assert to_int16(cut.load_audio()).tobytes() == decoded
