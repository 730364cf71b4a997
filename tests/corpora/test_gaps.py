"""Recorders store no packets during silence, and the timestamps skip."""

from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from lhotse import AudioSource, Recording
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.files import audio, ffmpeg
from lhotse_robust.files.gaps import gaps_before
from tests.support import tone

KINDS = {".webm": "webm", ".mka": "matroska", ".m4a": "mp4", ".ogg": "ogg", ".opus": "ogg"}
FORMS = [
    ("a.webm", "libopus", 48000),
    ("a.mka", "aac", 16000),
    ("a.mka", "pcm_s16le", 8000),
    ("a.m4a", "aac", 16000),
    ("a.ogg", "libopus", 48000),
    ("a.opus", "libopus", 16000),
    ("a.ogg", "flac", 48000),
]


def record(path, codec="libopus", rate=48000, unsent=(0, 0), shift=lambda time: 0, tracks=1):
    """Store 6 s with a beep from 4 to 5 s. The last track's packets are dropped and shifted."""
    samples = np.concatenate([np.zeros(4 * rate), tone(500, 1, rate), np.zeros(rate)]).astype("f4")
    with av.open(str(path), "w", KINDS[path.suffix]) as container:
        streams = [container.add_stream(codec, rate=rate, layout="mono") for _ in range(tracks)]
        packets = []
        for stream in streams:
            for first in range(0, len(samples), size := rate // 50):
                frame = av.AudioFrame.from_ndarray(samples[None, first:][:, :size], "flt", "mono")
                frame.rate, frame.pts, frame.time_base = rate, first, Fraction(1, rate)
                packets += stream.encode(frame)
            packets += stream.encode(None)
        for packet in sorted((p for p in packets if p.size), key=lambda p: p.pts):
            time = packet.pts * packet.time_base
            if packet.stream.index == tracks - 1:
                if unsent[0] <= time < unsent[1]:
                    continue
                packet.pts = packet.dts = packet.pts + round(shift(time) / packet.time_base)
            container.mux(packet)
    return path


def onset(samples, rate):
    return np.argmax(np.abs(samples) > 0.1, axis=-1) / rate


def declared(path, seconds, rate):
    source = AudioSource("file", [0], str(path))
    return Recording("a", [source], rate, round(seconds * rate), seconds)


@pytest.mark.parametrize(("name", "codec", "rate"), FORMS)
@pytest.mark.parametrize("unsent", [(0, 0), (1, 2.5), (-1, 2)], ids=["whole", "gap", "late"])
def test_the_timing_is_kept_whole_and_in_part(tmp_path, name, codec, rate, unsent):
    path = record(tmp_path / name, codec, rate, unsent)
    recording = Recording.from_file(path)
    assert recording.duration == pytest.approx(6, abs=0.13)  # with AAC's padding
    whole, rate = recording.load_audio()[0], recording.sampling_rate
    assert onset(whole, rate) == pytest.approx(4, abs=0.07 if codec == "aac" else 0.02)
    assert_allclose(recording.load_audio(None, 3.5, 1)[0], whole[7 * rate // 2 :][:rate], atol=0.02)
    with path.open("rb") as file:
        assert ffmpeg.has_gaps(file) == (unsent != (0, 0))


@pytest.mark.parametrize("unsent", [(1, 1.02), (5.2, 5.9)], ids=["one packet", "last page"])
@pytest.mark.parametrize("name", ["a.webm", "a.ogg"])
def test_small_and_final_gaps_count_also_in_memory(tmp_path, name, unsent):
    content = record(tmp_path / name, unsent=unsent).read_bytes()
    assert Recording.from_bytes(content, "a").load_audio().shape[1] == pytest.approx(288000, abs=99)


def test_the_sides_of_a_call_stay_in_step(tmp_path):
    call = Recording.from_file(record(tmp_path / "a.mka", unsent=(1, 3), tracks=2))
    assert onset(call.load_audio(), 48000) == pytest.approx([4, 4], abs=0.005)


def test_a_live_streams_clock_is_not_a_late_start(tmp_path):
    path = record(tmp_path / "a.webm", shift=lambda time: 7200)
    assert Recording.from_file(path).duration == pytest.approx(6, abs=0.02)


@pytest.mark.parametrize("name", ["a.webm", "a.ogg"])
def test_a_wild_timestamp_is_named_and_not_filled(tmp_path, name):
    path = record(tmp_path / name, shift=lambda time: 360000 * (time > 3))
    with pytest.raises(lr.RobustError, match=rf"{name}.*gaps of 100\.0 hours"):
        audio.audio_info(path)


def test_jitter_a_stray_timestamp_and_a_restart_are_not_gaps():
    times = 0.02 * np.arange(200) + np.repeat([0, 0.5], 100)
    times[20:23] += [0.05, 0.03, 0.01]
    times[50], times[60] = 1e6, np.nan
    found = gaps_before(np.tile(times, 2), np.full(400, 0.02))
    assert found == pytest.approx({100: 0.5, 300: 0.5})


def test_a_manifest_that_left_out_the_gap_loses_no_speech(tmp_path):
    stored = declared(record(tmp_path / "a.webm", unsent=(1, 3)), 4, 48000)
    with pytest.warns(UserWarning, match=r"a\.webm.*Prepare it again"):
        whole = stored.load_audio()
    assert onset(whole, 48000) == pytest.approx([2], abs=0.005)
    assert_array_equal(stored.load_audio(None, 2, 1), whole[:, 96000:144000])
    assert_array_equal(stored.move_to_memory().load_audio(), whole)
    assert onset(stored.perturb_speed(0.5).load_audio(), 48000) == pytest.approx([4], abs=0.01)


def test_a_manifest_that_left_out_a_late_start_still_loads(tmp_path):
    info = soundfile.info(path := record(tmp_path / "a.ogg", rate=16000, unsent=(-1, 2)))
    with pytest.warns(UserWarning, match="Prepare it again"):
        samples = declared(path, info.duration, info.samplerate).load_audio()
    assert onset(samples, info.samplerate) == pytest.approx([2], abs=0.03)


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize("subtype", ["VORBIS", "OPUS"])
def test_plain_ogg_files_are_left_to_lhotse(tmp_path, subtype, rate):
    rng = np.random.default_rng(0)
    for seconds in (0.3, 1.7, 5.1):  # bursts make Vorbis change its frames' size
        bursts = np.repeat(rng.choice([0, 0.2], round(10 * seconds)), rate // 10)
        soundfile.write(tmp_path / "a.ogg", bursts * rng.normal(size=len(bursts)), rate, subtype)
        assert not audio.needs_own_reader(tmp_path / "a.ogg")
