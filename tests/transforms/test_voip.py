import subprocess
import sys

import av
import numpy as np
import pytest
import scipy.signal

import lhotse_robust as lr
from lhotse_robust.channel import libraries, opus
from lhotse_robust.channel import voip as channel
from lhotse_robust.channel.celp import decode_g729, encode_g729, require_library
from lhotse_robust.channel.packets import conceal, lost_packets
from lhotse_robust.dsp.noise import to_int16
from tests.support import RATE, decibels, need, noise, one, say, snr, tone, write_cut

CODECS = [("opus", None), ("opus", 64), ("g722", None), ("g711", None)]
CODECS += [("g726", kbps) for kbps in (16, 24, 32, 40)]
CODECS += [("g723.1", None), ("g729", None), ("amr-wb", 6.6), ("amr-wb", 23.85)]


def voip(codec, *arguments, **settings):
    try:
        require_library(codec)
    except lr.RobustError as error:
        need("codecs", False, str(error))
    return lr.Voip(codec, *arguments, **settings)


def rates(lost):
    return lost.mean(), lost.sum() / np.count_nonzero(np.diff(lost.astype(int), prepend=0) == 1)


def voiced(seconds, rate=RATE):
    return sum(tone(125 * harmonic, seconds, rate, 0.2 / harmonic) for harmonic in range(2, 12))


@pytest.mark.parametrize(("loss", "burst"), [(0.01, 1), (0.02, 3), (0.05, 2), (0.3, 8), (0.5, 1)])
def test_ten_minutes_lose_what_was_asked_for(loss, burst):
    for seed in range(10):
        assert rates(lost_packets(loss, burst, seed, 0, 30000)) == pytest.approx(
            (loss, burst), rel=0.1
        )


def test_short_calls_lose_it_on_average():
    lost = np.array([lost_packets(0.1, 3, seed, 0, 20) for seed in range(3000)])
    assert lost.mean(axis=0) == pytest.approx(np.full(20, 0.1), abs=0.02)


def test_the_losses_can_be_measured_in_the_audio(tmp_path):
    cut = write_cut(tmp_path, "a", noise(600, 8000), 8000)
    whole, lossy = (one(lr.Voip("g711", loss, seed=0), cut).load_audio()[0] for loss in (0, 0.05))
    is_lost = (whole != lossy).reshape(-1, 160)[:, 85:125].any(axis=1)  # clear of the fades
    assert rates(is_lost) == pytest.approx((0.05, 2), rel=0.1)


@pytest.mark.parametrize(("codec", "kbps"), CODECS)
def test_without_loss_the_output_is_aligned(tmp_path, codec, kbps):
    speech = say(["ifa", "us"], np.random.default_rng(0))[0]
    cut = one(lr.BandLimit(high_hz=3000), write_cut(tmp_path, "a", speech))
    clean, heard = cut.load_audio()[0], one(voip(codec, 0, kbps=kbps), cut).load_audio()[0]
    lag = scipy.signal.correlate(heard, clean).argmax() - (len(clean) - 1)
    assert abs(lag) <= (codec in ("opus", "g729"))
    assert 1 + 3 * (codec not in ("g723.1", "g729", "amr-wb")) < snr(clean, heard) < 60


@pytest.mark.parametrize("codec", ["opus", "g722", "g711", "g726"])
def test_a_lost_packet_is_concealed_and_not_zeroed(tmp_path, codec):
    syllables = 0.55 + tone(2, 4, amplitude=0.45)  # Opus takes a steady tone for noise
    cut = write_cut(tmp_path, "a", voiced(4) * (syllables if codec == "opus" else 1))
    call, whole = (one(lr.Voip(codec, loss, 1, seed=0), cut) for loss in (0.05, 0))
    lost = lost_packets(0.05, 1, call.recording.transforms[0].seed, 0, 200)
    heard, expected = (c.load_audio().reshape(200, -1)[5:][lost[5:]] for c in (call, whole))
    assert len(heard) > 4
    assert not np.array_equal(heard, expected)
    assert snr(expected[:, :200], heard[:, :200]) > (1 if codec == "opus" else 3)  # silence has 0


@pytest.mark.parametrize(("codec", "packets"), [("g729", 300), ("amr-wb", 300), ("g723.1", 200)])
def test_the_speech_codecs_conceal_a_loss(tmp_path, codec, packets):
    """They keep no waveform, and pure tones overload them. So the levels of a noise are compared."""
    cut = write_cut(tmp_path, "a", scipy.signal.lfilter([0.2], [1, -0.9], noise(6)))
    call, whole = (one(voip(codec, loss, 1, seed=0), cut) for loss in (0.05, 0))
    lost = lost_packets(0.05, 1, call.recording.transforms[0].seed, 0, packets)
    heard, expected = (c.load_audio().reshape(packets, -1)[lost, :200] for c in (call, whole))
    assert snr(expected, heard) < 10
    assert -12 < decibels(heard) - decibels(expected) < 2


def test_ffmpeg_decodes_our_g729_as_we_do():
    voip("g729")
    coded = encode_g729(to_int16(voiced(1, 8000)))
    decoder = av.CodecContext.create("g729", "r")
    decoder.sample_rate, decoder.layout = 8000, "mono"
    frames = [frame for own in coded for frame in decoder.decode(av.Packet(own.tobytes()))]
    theirs = np.hstack([frame.to_ndarray()[0] for frame in frames]).astype(float)
    assert snr(theirs, decode_g729(coded, np.zeros(len(coded), bool))) > 12


@pytest.mark.parametrize(
    ("codec", "package"), [("g729", "libbcg729-0"), ("amr-wb", "libvo-amrwbenc0")]
)
def test_a_missing_library_gives_the_line_that_installs_it(monkeypatch, codec, package):
    libraries.library_for.cache_clear()
    monkeypatch.setattr(libraries.ctypes.util, "find_library", lambda name: "absent.so")
    with pytest.raises(lr.RobustError, match=f"apt install {package}"):
        lr.Voip(codec)


@pytest.mark.parametrize(("mode", "is_speech"), [(opus.FOR_CALLS, True), (opus.FOR_MUSIC, False)])
def test_opus_calls_use_its_speech_coder(mode, is_speech):
    packets = opus.encode(to_int16(voiced(2)), 24, mode)[50:]
    # By RFC 6716, section 3.1, the first twelve configurations are SILK's.
    assert {packet[0] >> 3 < 12 for packet in packets} == {is_speech}


@pytest.mark.parametrize("kbps", [6, 20, 256])
def test_opus_for_music_equals_ffmpegs_which_the_first_version_used(kbps):
    samples, lost = to_int16(4 * voiced(2) + noise(2)), lost_packets(0.2, 2, 0, 0, 100)
    encoder, decoder = (av.CodecContext.create("libopus", direction) for direction in "wr")
    for codec in (encoder, decoder):
        codec.sample_rate, codec.layout, codec.format = RATE, "mono", "s16"
    encoder.bit_rate = 1000 * kbps
    audio = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
    audio.sample_rate, audio.pts = RATE, 0
    packets = opus.encode(samples, kbps, opus.FOR_MUSIC)
    assert packets == list(map(bytes, encoder.encode(audio)))

    frames, layout = [], packets[0][0]
    for packet, is_lost in zip(packets, lost):
        layout = layout if is_lost else packet[0]
        # A packet that names one frame and holds none makes FFmpeg conceal that frame.
        frames += decoder.decode(av.Packet(bytes([layout & 0xFC]) if is_lost else packet))
    expected = np.hstack([frame.to_ndarray()[0] for frame in frames])
    assert np.array_equal(opus.decode(packets, lost, 48000), expected)


def test_concealment_fades_as_g711_prescribes():
    audio = voiced(0.3, 8000).astype("f4")
    lost = np.isin(np.arange(15), range(5, 10))
    steps, wanted = (a[800:1600].reshape(10, 80) for a in (conceal(audio, lost, 8000), audio))
    gains = [(step @ own) / (own @ own) for step, own in zip(steps, wanted)]
    assert gains == pytest.approx([1, 0.9, 0.7, 0.5, 0.3, 0.1, 0, 0, 0, 0], abs=0.04)
    assert decibels(conceal(audio, lost, 8000)[1680:] - audio[1680:]) < -200


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"codec": "evs"}, "Choose from"),
        ({"loss": 5}, "from 0 to 0.67"),
        ({"burst": 0.5}, "1 or more"),
        ({"kbps": 2}, "from 6"),
        ({"codec": "g726", "kbps": 20}, "one of"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(lr.RobustError, match=message):
        lr.Voip(**settings)


@pytest.mark.parametrize(("codec", "kbps"), CODECS)
def test_a_long_loss_fades_and_the_speech_returns(codec, kbps):
    voip(codec)
    details, lost = channel.CODECS[codec], np.repeat([False, True, False], [20, 40, 20])
    speech = voiced(3, details.sampling_rate)[: 80 * details.packet_samples] / 4
    kbps = kbps or details.usual_kbps
    received = channel.transmit_packets(speech.astype("f4"), codec, kbps, lost, opus.FOR_CALLS)
    packets = np.pad(received, (len(speech) - len(received), 0)).reshape(80, -1)
    assert packets[20:60].std(axis=1).max() < 1.5 * speech.std()
    assert packets[50:60].std() < speech.std() / 4
    assert codec != "g723.1" or not packets[22:60].any()
    assert packets[75:].std() == pytest.approx(speech.std(), rel=0.4)


@pytest.mark.parametrize(("kbps", "is_wide"), [(6, False), (12, False), (12.5, True), (20, True)])
def test_opus_is_narrowband_up_to_12_kbps(kbps, is_wide):
    power = np.abs(np.fft.rfft(lr.Voip("opus", 0, kbps=kbps).apply(noise(1), RATE))) ** 2
    assert (power[4500:].sum() > 0.01 * power.sum()) == is_wide


def test_no_level_or_length_ends_the_process():
    code = """
import numpy as np, lhotse_robust as lr
from lhotse_robust.transforms.applying import apply_to_array
from lhotse_robust.transforms.distortion import Utterance
from lhotse_robust.transforms.effect import Effect

codecs = [lr.Gsm("fr"), lr.Gsm("amr"), *map(lr.Voip, ("opus", "g722", "g711", "g726", "g723.1"))]
effects = [effect for codec in codecs for effect in codec._effects(Utterance("a", 8000, 1))]
effects += [Effect(lr.Mp3, {"kbps": 16, "rate": 8000, "version": v}) for v in (1, 2)]
square = np.sign(np.random.default_rng(0).normal(size=(1, 2000))).astype("f4")
for effect in effects:
    for samples in (square[:, :1], 0 * square, 1e-42 * square, 32 * square, 2.0**31 * square):
        assert np.isfinite(apply_to_array(effect, samples, 8000, "a")).all(), effect
"""
    subprocess.run([sys.executable, "-c", code], check=True)
