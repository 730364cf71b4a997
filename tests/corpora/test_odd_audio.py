"""Audio that is ordinary, but that a plain reader gets wrong."""

import io
from dataclasses import replace

import av
import numpy as np
import pytest
import soundfile
from lhotse import CutSet
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.measuring.utterances import read_utterances
from tests.support import RATE, noise, tone, write_cut


def encoded(container, codec, samples, layout="mono", starts=(0,)):
    with av.open(content := io.BytesIO(), "w", container) as file:
        streams = [file.add_stream(codec, rate=RATE, layout=layout) for _ in starts]
        for stream, start in zip(streams, starts):
            interleaved = (32767 * np.atleast_2d(samples)).astype("i2").T.reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(interleaved, "s16", layout)
            frame.sample_rate, frame.pts = RATE, start * RATE
            file.mux([*stream.encode(frame), *stream.encode(None)])
    return content.getvalue()


def only_cut(path, content):
    path.write_bytes(content)
    (cut,) = lr.to_cuts(lr.prepare_folder(path.parent)["all"])
    return cut


def pitch(audio, rate=RATE):
    return round(np.abs(np.fft.rfft(audio)).argmax() * rate / len(audio), -1)


@pytest.mark.parametrize("scale", [2**15, 2**31])
def test_floats_at_the_scale_of_integers(tmp_path, scale):
    cut = write_cut(tmp_path, "a", scale * tone(440))
    for speech in (tmp_path, [cut]):
        with pytest.warns(UserWarning, match=f"divided by {scale}"):
            (read,) = read_utterances(speech)
        assert_allclose(read.load_audio()[0], tone(440), atol=1e-6)


def test_a_loud_mix_of_floats_with_a_click_keeps_its_level(tmp_path):
    (cut,) = read_utterances([write_cut(tmp_path, "a", np.append(10 * tone(440), 100))])
    assert cut.load_audio()[0, :-1].max() == pytest.approx(3)


@pytest.mark.parametrize(("other", "said", "level"), [(-0.9, "cancel", 1), (0, "mixed", 0.5)])
def test_channels_that_cancel(tmp_path, other, said, level):
    with pytest.warns(UserWarning, match=said):
        (cut,) = read_utterances([write_cut(tmp_path, "a", [other * noise(), noise()])])
    assert_allclose(cut.load_audio()[0], level * noise(), atol=1e-4)


@pytest.mark.parametrize(
    ("suffix", "container", "codec", "tag"),
    [
        ("mp3", "mp3", "libmp3lame", b""),
        ("mp3", "mp3", "libmp3lame", b"TAG" + bytes(125)),
        ("opus", "opus", "libopus", b""),
    ],
    ids=["mp3", "tagged mp3", "opus"],
)
def test_joined_files_are_read_to_the_end(tmp_path, suffix, container, codec, tag):
    parts = [encoded(container, codec, tone(hertz, 2)) + tag for hertz in (500, 1000, 1500)]
    cut = only_cut(tmp_path / f"a.{suffix}", b"".join(parts))
    assert cut.duration == pytest.approx(6, abs=0.3)
    assert cut.load_audio().shape == (1, cut.num_samples)
    windows = [cut.truncate(offset=start, duration=1).load_audio()[0] for start in (0.5, 2.5, 4.6)]
    assert [pitch(window, cut.sampling_rate) for window in windows] == [500, 1000, 1500]


def test_joined_wav_files_are_refused(tmp_path):
    with pytest.raises(lr.RobustError, match=r"a\.wav.*several WAV files"):
        only_cut(tmp_path / "a.wav", encoded("wav", "pcm_s16le", tone(500)) * 2)


def test_a_stream_that_turns_to_stereo(tmp_path):
    parts = encoded("adts", "aac", tone(500)), encoded("adts", "aac", [tone(900)] * 2, "stereo")
    (audio,) = only_cut(tmp_path / "a.aac", b"".join(parts)).load_audio()
    assert [pitch(audio[4000:12000]), pitch(audio[-12000:-4000])] == [500, 900]


def test_eight_channels(tmp_path):
    pitches = list(range(300, 1100, 100))
    content = encoded("matroska", "pcm_s16le", list(map(tone, pitches)), "7.1")
    assert list(map(pitch, only_cut(tmp_path / "a.mka", content).load_audio())) == pitches


@pytest.mark.parametrize(
    "pause", [b"\x4c" + bytes(5) + b"\x7c" * 7, b"\x74" * 8], ids=["silent", "lost"]
)
def test_wideband_amr_with_a_pause(tmp_path, pause):
    if "libopencore_amrwb" not in av.codecs_available:
        pytest.skip("this PyAV has no opencore-amr")
    speech = (b"\x14" + np.random.default_rng(0).bytes(32)) * 21
    cut = only_cut(tmp_path / "a.awb", b"#!AMR-WB\n" + speech + pause + speech)
    assert cut.load_audio().shape == (1, 50 * 320)


def test_tracks_that_lie_hours_apart_are_refused(tmp_path):
    content = encoded("matroska", "pcm_s16le", tone(500), starts=(0, 5 * 3600))
    with pytest.raises(lr.RobustError, match=r"a\.mka.*5\.0 hours apart"):
        only_cut(tmp_path / "a.mka", content)


@pytest.mark.parametrize("rate", [1, 2_000_000])
@pytest.mark.parametrize("suffix", ["wav", "au", "aiff", "caf", "nist"])
def test_an_impossible_rate_is_refused(tmp_path, suffix, rate):
    soundfile.write(tmp_path / f"a.{suffix}", noise(0.1), rate)
    with pytest.raises(lr.RobustError, match=rf"a\.{suffix}.*rate of {rate} Hz"):
        lr.prepare_folder(tmp_path)


@pytest.mark.parametrize(("missing", "fails"), [(576, False), (1600, True)])
def test_a_file_may_be_an_mp3_frame_shorter_than_its_manifest(tmp_path, cli, missing, fails):
    recording = write_cut(tmp_path, "a", noise(1, 8000), 8000).recording
    longer = replace(recording, num_samples=8000 + missing, duration=1 + missing / 8000)
    CutSet.from_cuts([longer.to_cut()]).to_file(tmp_path / "cuts.jsonl")
    output = cli("inspect", tmp_path / "cuts.jsonl", "--out", tmp_path / "out", fails=fails)
    assert ("truncated" in output) == fails
