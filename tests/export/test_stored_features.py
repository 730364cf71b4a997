"""What `extract` and `compensate` write, read back by Lhotse and by kaldiio."""

import kaldi_native_fbank as knf
import kaldiio
import numpy as np
import pytest
import soundfile
from lhotse import CutSet, validate
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from tests.support import noise


def table(path):
    return dict(line.split(maxsplit=1) for line in path.read_text().splitlines())


def kaldi_features(kind, path, **frame_options):
    options = knf.MfccOptions() if kind == "mfcc" else knf.FbankOptions()
    options.mel_opts.num_bins, options.energy_floor = 23, 0
    for name, value in {"dither": 0, **frame_options}.items():
        setattr(options.frame_opts, name, value)
    computer = (knf.OnlineMfcc if kind == "mfcc" else knf.OnlineFbank)(options)
    computer.accept_waveform(16000, soundfile.read(path, dtype="int16")[0].tolist())
    computer.input_finished()
    return np.array([computer.get_frame(t) for t in range(computer.num_frames_ready)])


@pytest.fixture
def data_dir(unseen, tmp_path):
    lr.export_kaldi(unseen, tmp_path / "data")
    return tmp_path / "data"


@pytest.mark.parametrize("kind", ["mfcc", "fbank"])
def test_archives_equal_kaldis_features_and_statistics(kind, corpora, tmp_path, cli):
    data_dir = tmp_path / "data"
    lr.export_kaldi(lr.to_cuts(lr.prepare_an4(corpora / "an4")["test"]).subset(first=20), data_dir)
    conf = tmp_path / f"{kind}.conf"
    conf.write_text("# no dither\n--dither=0.0  # to compare\n--allow_downsample=true\n")
    command = "extract", data_dir, data_dir, "--extractor", conf, "--storage", "kaldi"
    cli(*command)
    stored, audio = kaldiio.load_scp(str(data_dir / "feats.scp")), table(data_dir / "wav.scp")
    assert list(stored) == sorted(audio)
    for key, matrix in stored.items():
        assert_allclose(matrix, kaldi_features(kind, audio[key]), atol=1e-3, rtol=0)
    assert table(data_dir / "utt2num_frames") == {key: str(len(m)) for key, m in stored.items()}
    statistics = kaldiio.load_scp(str(data_dir / "cmvn.scp"))
    for speaker, keys in table(data_dir / "spk2utt").items():
        frames = np.vstack([stored[key] for key in keys.split()]).astype(float)
        sums, squares = statistics[speaker]
        assert sums[-1] == len(frames)
        assert_allclose([sums[:-1], squares[:-1]], [frames.sum(0), (frames**2).sum(0)])
    assert "already has features" in cli(*command, fails=True)


def test_a_manifest_gets_the_ids_that_export_kaldi_gives(toy, data_dir, tmp_path, cli):
    cli("extract", toy / "test.jsonl", tmp_path / "feats", "--storage", "kaldi")
    for name in ("text", "utt2spk", "spk2utt"):
        assert table(tmp_path / "feats" / name) == table(data_dir / name)
    assert list(table(tmp_path / "feats/feats.scp")) == list(table(data_dir / "text"))


def test_dither_is_as_strong_as_kaldis_and_repeatable(tmp_path):
    soundfile.write(tmp_path / "silence.wav", np.zeros(80000), 16000)
    (tmp_path / "fbank.conf").write_text("")
    fbank = lr.read_kaldi_conf(tmp_path / "fbank.conf")
    ours, theirs = (
        fbank.extract(np.zeros(80000), 16000),
        kaldi_features("fbank", tmp_path / "silence.wav", dither=1),
    )
    assert_allclose(ours.mean(axis=0), theirs.mean(axis=0), atol=0.25)
    assert_array_equal(ours, fbank.extract(np.zeros(80000), 16000))


@pytest.mark.parametrize("samples", [0, 399, 400, 559, 560, 4000])
def test_snipped_edges_also_stream(samples):
    extractor = lr.compensate(lr.Mfcc(lr.MfccConfig(snip_edges=True)), lr.Deltas())
    audio, stream = noise()[:samples], lr.Stream(extractor)
    whole = extractor.extract(audio, 16000)
    assert len(whole) == len(range(0, samples - 399, 160))
    parts = [*map(stream.push, np.array_split(audio, 7)), stream.finish()]
    assert_allclose(np.vstack(parts), whole, atol=1e-3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("mfcc.conf", "--num-cep=20", "line 1.*Did you mean 'num-ceps'"),
        ("mfcc.conf", "\n--htk-compat", "line 2.*not supported"),
        ("fbank.conf", "--use-energy=true", "not supported"),
        ("mfcc.conf", "--dither=some", "Give a number"),
        ("mfcc.conf", "num-ceps=3", "not an option"),
        ("mfcc.conf", "--num-ceps=40", "mfcc.conf: num_ceps"),
        ("other.conf", "--dither=0", "which features"),
        ("plp.conf", "--num-ceps=14", "plp.conf: lpc_order"),
        ("mfcc.conf", "--raw-energy=false", "not supported"),
    ],
)
def test_a_config_that_we_cannot_follow_is_refused(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(lr.RobustError, match=message):
        lr.read_kaldi_conf(tmp_path / name)


@pytest.fixture
def extractor(unseen, tmp_path):
    narrow = lr.BandLimit(300, 3400)(unseen)
    fitted = lr.compensate(
        lr.Fbank(), lr.BandCompensator.fit(unseen, narrow, lr.Fbank(), classes=2)
    )
    fitted.to_yaml(tmp_path / "fix.yaml")
    return fitted


def test_features_of_another_kind_are_refused(toy, extractor, tmp_path, cli):
    cli("extract", toy / "test.jsonl", tmp_path / "a.jsonl", "--extractor", "WhisperFbank")
    command = "compensate", tmp_path / "a.jsonl", tmp_path / "b.jsonl", "--extractor"
    assert "type robust-whisper-fbank" in cli(*command, tmp_path / "fix.yaml", fails=True)


def test_a_manifest_is_compensated_without_audio(toy, unseen, extractor, tmp_path, cli):
    plain, bare, fixed = (tmp_path / f"{name}.jsonl" for name in ("plain", "bare", "fixed"))
    cli("extract", toy / "test.jsonl", plain, "--extractor", "lhotse.Fbank", "--storage", "lilcom")
    cuts = CutSet.from_file(plain).drop_recordings().to_eager()
    assert {cut.features.storage_type for cut in cuts} == {"lilcom_chunky"}
    assert_allclose(cuts[0].load_features(), unseen[0].compute_features(lr.Fbank()), atol=0.02)
    cuts = CutSet.from_cuts([cuts[0].pad(5), cuts[1].truncate(offset=0.1), cuts[2]])
    cuts.to_file(bare)
    cli("compensate", bare, fixed, "--extractor", tmp_path / "fix.yaml")
    for before, after in zip(cuts, CutSet.from_file(fixed), strict=True):
        validate(after, read_data=True)
        assert [s.text for s in after.supervisions] == [s.text for s in before.supervisions]
        assert_allclose(
            after.load_features(), extractor.steps[0](before.load_features()), atol=0.02
        )
    for source, message in [(fixed, "compensated already"), (toy / "test.jsonl", "no stored")]:
        again = "compensate", source, tmp_path / "x.jsonl", "--extractor", tmp_path / "fix.yaml"
        assert message in cli(*again, fails=True)


@pytest.mark.parametrize("source", ["", "feats.scp", "raw.ark"])
def test_kaldi_archives_are_compensated(source, unseen, extractor, tmp_path, cli):
    (folder := tmp_path / "in").mkdir()
    archive, script = str(folder / "raw.ark"), str(folder / "feats.scp")
    matrices = {cut.id: cut.compute_features(lr.Fbank()) for cut in unseen.subset(first=3)}
    kaldiio.save_ark(archive, matrices, script, compression_method=2)  # as make_mfcc.sh does
    if source == "feats.scp":
        lines = (folder / source).read_text()
        (folder / source).write_text(lines.replace("\n", "[3:20]\n", 1))
    expected = dict(kaldiio.load_scp(script))
    cli("compensate", folder / source, tmp_path / "out", "--extractor", tmp_path / "fix.yaml")
    written = kaldiio.load_scp(str(tmp_path / "out/feats.scp"))
    assert list(written) == list(expected)
    for key, matrix in written.items():
        assert_allclose(matrix, extractor.steps[0](expected[key]), atol=1e-2)
    (folder / "raw.ark").write_bytes((folder / "raw.ark").read_bytes()[:-99])
    command = "compensate", folder / source, tmp_path / "x", "--extractor", tmp_path / "fix.yaml"
    assert "raw.ark" in cli(*command, fails=True)
    assert not (tmp_path / "x/feats.scp").exists()
