"""Audio as telephone systems and phones save it, and calls with a speaker on each channel."""

import io

import av
import numpy as np
import pytest
import soundfile
from lhotse import CutSet, Recording

import lhotse_robust as lr
from tests.support import snr, tone


def two_tones(rate):
    return np.append(tone(440, 1, rate), tone(1000, 1, rate)).astype("f4")


def pitch(cut):
    audio = cut.load_audio()[0]
    return round(np.abs(np.fft.rfft(audio)).argmax() * cut.sampling_rate / len(audio), -1)


def assert_is_read(folder, rate):
    (cut,) = lr.to_cuts(lr.prepare_folder(folder)["all"])
    assert (cut.sampling_rate, cut.duration) == (rate, pytest.approx(2, abs=0.15))
    assert cut.load_audio().shape == (1, cut.num_samples)
    assert [pitch(cut.truncate(offset=start, duration=0.5)) for start in (0.3, 1.3)] == [440, 1000]
    assert snr(cut.load_audio(), cut.move_to_memory().load_audio()) > 80


def wav_bytes(samples, subtype="PCM_16"):
    soundfile.write(content := io.BytesIO(), samples, 8000, subtype, format="WAV")
    return bytearray(content.getvalue())


@pytest.mark.parametrize(
    ("name", "container", "subtype", "rate"),
    [
        ("a.ulaw", "RAW", "ULAW", 8000),
        ("a.AL", "RAW", "ALAW", 8000),
        ("a.gsm", "RAW", "GSM610", 8000),
        ("a.vox", "RAW", "VOX_ADPCM", 8000),
        ("a.sln16", "RAW", "PCM_16", 16000),
        ("a.gsm", "WAV", "GSM610", 8000),
        *(("a.wav", "WAV", s, 8000) for s in ("GSM610", "G721_32", "IMA_ADPCM", "MS_ADPCM")),
        ("a.au", "AU", "G723_24", 8000),
    ],
)
def test_files_that_libsndfile_writes(tmp_path, name, container, subtype, rate):
    soundfile.write(tmp_path / name, two_tones(rate), rate, subtype, format=container)
    assert_is_read(tmp_path, rate)


@pytest.mark.parametrize(
    ("name", "container", "codec", "rate", "bit_rate"),
    [
        ("a.g722", "g722", "g722", 16000, 64000),
        ("a.g726-24", "g726le", "g726le", 8000, 24000),
        ("a.wav", "wav", "g722", 16000, 64000),
        ("a.wav", "wav", "g726", 8000, 32000),
        ("a.wav", "wav", "mp3", 16000, 32000),
        ("a.wav", "adts", "aac", 16000, 32000),
        ("a.m4a", "ipod", "aac", 16000, 32000),
        ("a.webm", "webm", "libopus", 48000, 32000),
        ("a.opus", "opus", "libopus", 48000, 32000),
        ("a.amr", "amr", "libopencore_amrnb", 8000, 12200),
    ],
)
def test_files_that_ffmpeg_writes(tmp_path, name, container, codec, rate, bit_rate):
    with av.open(str(tmp_path / name), "w", container) as file:
        stream = file.add_stream(codec, rate=rate, layout="mono", bit_rate=bit_rate)
        frame = av.AudioFrame.from_ndarray(two_tones(rate)[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    assert_is_read(tmp_path, rate)


@pytest.mark.parametrize("subtype", ["PCM_16", "GSM610"])
@pytest.mark.parametrize(("riff", "data"), [(0, 0), (36, 0), (4036, 1300), (2**32 - 1, 2**32 - 1)])
def test_a_wav_whose_header_was_never_finished(tmp_path, subtype, riff, data):
    content = wav_bytes(two_tones(8000), subtype)
    at = content.index(b"data") + 4
    content[4:8], content[at : at + 4] = riff.to_bytes(4, "little"), data.to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(content)
    assert_is_read(tmp_path, 8000)


@pytest.mark.parametrize(
    "trailer", [bytes(4096), b"TAG" + bytes(125), b"LIST\x10\0\0\0" + bytes(16)]
)
def test_a_tag_after_the_samples_is_not_audio(tmp_path, trailer):
    (tmp_path / "a.wav").write_bytes(wav_bytes(two_tones(8000)) + trailer)
    assert Recording.from_file(tmp_path / "a.wav").num_samples == 16000


def test_a_manifest_that_believed_a_short_header_keeps_its_length(tmp_path):
    (tmp_path / "a.wav").write_bytes(content := wav_bytes(tone(440, 1, 8000)))
    recording = Recording.from_file(tmp_path / "a.wav")
    (tmp_path / "a.wav").write_bytes(content + content[44:])
    assert recording.load_audio().shape == (1, 8000)


def test_amr_with_frames_left_out_in_silence(tmp_path):
    (tmp_path / "a.amr").write_bytes(b"#!AMR\n" + (b"\x3c" + bytes(31) + b"\x7c") * 25)
    assert Recording.from_file(tmp_path / "a.amr").duration == 1


def test_an_impossible_rate_is_refused_before_resampling_to_it(tmp_path):
    content = wav_bytes(tone(440, 0.01, 8000))
    content[20:22] = (0x38).to_bytes(2, "little")  # AMR, which decodes to 8 kHz in any case
    content[24:28] = (2 * 10**9).to_bytes(4, "little")
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(lr.RobustError, match=r"a\.wav .* impossible rate"):
        Recording.from_file(tmp_path / "a.wav")


def test_a_flac_of_unknown_length(tmp_path):
    soundfile.write(path := tmp_path / "a.flac", two_tones(8000), 8000)
    path.write_bytes(path.read_bytes()[:22] + bytes(20) + path.read_bytes()[42:])
    assert_is_read(tmp_path, 8000)


def test_sphere_with_a_long_header(tmp_path):
    fields = ["NIST_1A", "   2048", f"note -s1100 {'x' * 1100}", "sample_rate -i 8000"]
    fields += ["sample_n_bytes -i 2", "sample_byte_format -s2 10", "end_head"]
    header = "\n".join(fields).encode().ljust(2048)
    (tmp_path / "a.sph").write_bytes(header + (32767 * two_tones(8000)).astype(">i2").tobytes())
    assert_is_read(tmp_path, 8000)


def test_what_is_left_out_is_named(tmp_path):
    for name in ("a.wav", "a.ulaw", "b.raw", "c.xyz"):
        (tmp_path / name).write_bytes(wav_bytes(two_tones(8000)))
    with pytest.warns(UserWarning, match="left out") as caught:
        assert list(lr.prepare_folder(tmp_path)["all"]["recordings"].ids) == ["a"]
    assert [str(w.message).split("'")[1] for w in caught] == ["a.ulaw", "b.raw", "c.xyz"]


def test_wav_scp_may_point_into_an_archive(tmp_path):
    first = b"a " + wav_bytes(tone(440, 1, 8000))
    (tmp_path / "wav.ark").write_bytes(first + b"b " + wav_bytes(tone(1000, 0.5, 8000)))
    (tmp_path / "wav.scp").write_text(
        f"a {tmp_path}/wav.ark:2\nb {tmp_path}/wav.ark:{len(first) + 2}"
    )
    cuts = lr.to_cuts(lr.prepare_kaldi(tmp_path)["all"])
    assert [(cut.duration, pitch(cut)) for cut in cuts] == [(1, 440), (0.5, 1000)]


@pytest.fixture
def call(tmp_path):
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/call.wav", np.column_stack([tone(440), tone(1000)]), 16000)
    return tmp_path / "in"


def test_kaldi_segments_name_a_channel_or_have_all(call):
    (call / "wav.scp").write_text(f"call {call}/call.wav")
    (call / "segments").write_text("a call 0 0.5 0\nb call 0.5 -1 1\nc call 0 1\n")
    a, b, c = lr.to_cuts(lr.prepare_kaldi(call)["all"])
    assert (pitch(a), pitch(b), c.num_channels) == (440, 1000, 2)


def test_commands_give_each_side_a_cut(call, tmp_path, cli):
    cli("extract", call, tmp_path / "feats.jsonl", "--extractor", "lhotse.Fbank")
    cli("inspect", call, "--out", tmp_path)
    cli("export-kaldi", call, tmp_path / "data")
    exported = lr.to_cuts(lr.prepare_kaldi(tmp_path / "data")["all"])
    for cuts in (
        exported,
        *(CutSet.from_file(tmp_path / n) for n in ("feats.jsonl", "cuts.jsonl.gz")),
    ):
        assert {cut.id: pitch(cut) for cut in cuts} == {"call-0": 440, "call-1": 1000}


def test_sides_with_one_transcript_are_averaged(call, tmp_path):
    (call / "call.txt").write_text("hello")
    with pytest.warns(UserWarning, match="mixed to mono"):
        lr.export_kaldi(lr.to_cuts(lr.prepare_folder(call)["all"]), tmp_path / "data")
    (cut,) = lr.to_cuts(lr.prepare_kaldi(tmp_path / "data")["all"])
    assert cut.supervisions[0].text == "hello"
    assert snr((tone(440) + tone(1000)) / 2, cut.load_audio()[0]) > 70


def test_kaldi_gets_16_bits_even_past_full_scale(call, tmp_path):
    loud = lr.to_cuts(lr.prepare_folder(call)["all"]).perturb_volume(6)
    with pytest.warns(UserWarning, match="turned down"):
        lr.export_kaldi(loud, tmp_path / "data")
    assert {soundfile.info(path).subtype for path in tmp_path.glob("data_wav/*/*")} == {"PCM_16"}
