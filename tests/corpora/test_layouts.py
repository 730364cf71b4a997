import shutil
import sys

import lhotse
import numpy as np
import pytest
import scipy.io
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from tests.support import noise, one, snr, write_cut


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_timit_in_the_ldc_layout(tmp_path, case):
    for part, speaker in (("train", "fcjf0"), ("train", "mdac0"), ("test", "faks0")):
        folder = tmp_path / case(f"timit/{part}/dr1/{speaker}")
        folder.mkdir(parents=True)
        soundfile.write(folder / case("sa1.wav"), noise(), 16000, format="NIST")
        (folder / case("sa1.phn")).write_text("0 4000 h#\n4000 8000 sh\n8000 16000 iy\n")
        (folder / case("sa1.wrd")).write_text("4000 16000 she\n")
    manifests = lr.prepare_timit(tmp_path, tmp_path / "out")
    assert list(manifests["train"]["recordings"].ids) == ["fcjf0-sa1", "mdac0-sa1"]
    (cut,) = lr.to_cuts(manifests["test"])
    assert cut.supervisions[0].text == "she"
    assert cut.supervisions[0].alignment["phone"][1][:3] == ("sh", 0.25, 0.25)
    assert_allclose(cut.load_audio()[0], noise(), atol=1e-4)


def test_the_timit_sample(corpora):
    train, test = (
        part["supervisions"] for part in lr.prepare_timit(corpora / "timit-sample").values()
    )
    assert (len(train), len(test)) == (120, 40)
    assert not {s.speaker for s in train} & {s.speaker for s in test}
    assert train["fvmh0-sa1"].alignment["phone"][1][:2] == ("sh", 7812 / 16000)


def test_paired_recordings_lose_their_delay(tmp_path, unseen):
    delays = {"x/a": 333, "y/a": -150, "y/b": 0}
    for (name, delay), cut in zip(delays.items(), unseen):
        for side in ("clean", "COPY"):
            (tmp_path / side / name).parent.mkdir(parents=True, exist_ok=True)
        audio = cut.load_audio()[0]
        write_cut(tmp_path / "clean", name, audio)
        late = write_cut(tmp_path, "late", -np.pad(audio, (1000 + delay, 0))[1000:-77])
        call = one(lr.Telephone(seed=0, output_rate=8000), late).load_audio()[0]
        soundfile.write(tmp_path / "COPY" / f"{name}.FLAC", call, 8000)
    clean = lr.prepare_folder(tmp_path / "clean")
    lr.prepare_paired(clean, tmp_path / "COPY", tmp_path / "out")
    kinds = ("recordings", "supervisions")
    part = {k: lhotse.load_manifest(tmp_path / f"out/paired_{k}_all.jsonl.gz") for k in kinds}
    for original, copy, delay in zip(lr.to_cuts(clean["all"]), lr.to_cuts(part), delays.values()):
        assert (copy.id, round(copy.supervisions[0].delay * 16000)) == (original.id, delay)
        audio = copy.load_audio()
        assert snr(one(lr.BandLimit(300, 3400), original).load_audio(), -audio) > 8
        assert_array_equal(
            copy.truncate(offset=0.005, duration=0.2).load_audio(), audio[:, 80:3280]
        )

    soundfile.write(tmp_path / "COPY/y/b.FLAC", noise(), 8000)
    with pytest.raises(lr.RobustError, match=r"b\.FLAC is no copy"):
        lr.prepare_paired(clean, tmp_path / "COPY")


@pytest.mark.parametrize("saved", [False, True])
def test_noisex_as_mat(tmp_path, saved):
    samples = np.round(noise() * 32768)
    scipy.io.savemat(tmp_path / "f16.mat", {"f16": samples[:, None]})
    (recording,) = lr.prepare_noisex(tmp_path, tmp_path / "out" if saved else None)["noise"][
        "recordings"
    ]
    assert (recording.id, recording.sampling_rate) == ("f16", 19980)
    assert_array_equal(recording.load_audio()[0], samples / 32768)


def test_kaldi_out_and_in(tmp_path, unseen):
    cuts = lr.BandLimit(300)(unseen.subset(first=7))
    lr.export_kaldi(cuts, tmp_path / "data")
    rows = [line.split() for line in (tmp_path / "data/utt2spk").read_text().splitlines()]
    assert rows == sorted(rows) == sorted(rows, key=lambda row: row[::-1])
    read = lr.to_cuts(lr.prepare_kaldi(tmp_path / "data")["all"])
    restored = {cut.id.rpartition("-")[2]: cut for cut in read}  # less the speaker
    for cut in cuts:
        ours, theirs = cut.supervisions[0], restored[cut.id].supervisions[0]
        assert (ours.text, ours.speaker) == (theirs.text, theirs.speaker)
        assert_allclose(restored[cut.id].load_audio(), cut.load_audio(), atol=2e-5)
    with pytest.raises(lr.RobustError, match="exists"):
        lr.export_kaldi(cuts, tmp_path / "data")


@pytest.mark.skipif(sys.platform == "win32", reason="needs cat")
@pytest.mark.filterwarnings("ignore:You requested a subset")
def test_kaldi_pipes_and_segments(tmp_path):
    write_cut(tmp_path, "call", noise(2))
    (tmp_path / "wav.scp").write_text(f"call cat {tmp_path}/call.wav |\n")
    (tmp_path / "segments").write_text("u1 call 0.5 1\nu2 call 1.25 -1\n")
    first, second = lr.to_cuts(lr.prepare_kaldi(tmp_path)["all"])
    assert_array_equal(first.load_audio()[0], noise(2)[8000:16000])
    assert second.duration == 0.75
    (tmp_path / "text").write_text("u1 hello\n")
    with pytest.raises(lr.RobustError, match="u2"):
        lr.prepare_kaldi(tmp_path)


def test_real_sphere_files(corpora, tmp_path):
    shutil.copy(corpora / "sphere/123_2alaw.sph", tmp_path)
    shutil.copy(corpora / "sphere/chan3.sph", tmp_path)
    recordings = lr.prepare_folder(tmp_path)["all"]["recordings"]
    expected = soundfile.read(corpora / "sphere/123_2alaw.wav")[0].T
    assert_array_equal(recordings["123_2alaw"].load_audio(), expected)
    assert recordings["chan3"].load_audio().any()


def test_shorten_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    header = b"NIST_1A\n   1024\nsample_coding -s26 pcm,embedded-shorten-v2.00\nend_head\n"
    (tmp_path / "packed.sph").write_bytes(header.ljust(2048))
    with pytest.raises(lr.RobustError, match=r"packed\.sph.*install-sph2pipe"):
        lr.prepare_folder(tmp_path)
