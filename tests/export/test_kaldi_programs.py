"""Our features, archives, statistics and error counts, held to those of Kaldi's own programs."""

import re
import subprocess
from pathlib import Path

import kaldiio
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lhotse_robust as lr

pytestmark = pytest.mark.usefixtures("kaldi_programs")

HIRES = "--use-energy=false --num-mel-bins=40 --num-ceps=40 --low-freq=20 --high-freq=-400"


@pytest.fixture(autouse=True)
def data(corpora, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lr.export_kaldi(lr.to_cuts(lr.prepare_an4(corpora / "an4")["test"]).subset(first=15), "data")


def kaldi(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def extract(cli, kind, options=""):
    Path(f"{kind}.conf").write_text("\n".join(["--dither=0", *options.split()]))
    cli("extract", "data", "data", "--extractor", f"{kind}.conf", "--storage", "kaldi")


def assert_same_archives(ours, theirs, **tolerance):
    """Kaldi reads ours, and another library what Kaldi writes."""
    kaldi("copy-matrix", f"scp:{ours}", "ark:copy.ark")
    ours, theirs = (dict(kaldiio.load_ark(path)) for path in ("copy.ark", theirs))
    assert list(ours) == list(theirs) != []
    for key, matrix in ours.items():
        assert_allclose(matrix, theirs[key], **tolerance)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("mfcc", ""),
        ("mfcc", f"{HIRES} --snip-edges=false"),
        ("mfcc", "--use-energy=false --raw-energy=false --energy-floor=1e5 --blackman-coeff=0.3"),
        ("fbank", "--num-mel-bins=40 --htk-compat=true --window-type=hamming --channel=0"),
        ("fbank", "--frame-length=32 --frame-shift=7.5 --round-to-power-of-two=false"),
        ("plp", ""),
        ("plp", "--use-energy=false --lpc-order=14 --num-ceps=15 --num-mel-bins=30"),
        ("plp", "--use-energy=false --compress-factor=0.25 --cepstral-scale=10 --high-freq=3800"),
    ],
)
def test_features(cli, kind, options):
    extract(cli, kind, options)
    kaldi(f"compute-{kind}-feats", f"--config={kind}.conf", "scp:data/wav.scp", "ark:kaldi.ark")
    assert_same_archives("data/feats.scp", "kaldi.ark", atol=5e-3)


@pytest.mark.parametrize("kind", ["mfcc", "fbank", "plp"])
def test_every_option_is_accepted_at_its_default(kind):
    usage = subprocess.run([f"compute-{kind}-feats", "--help"], capture_output=True, text=True)
    options = dict(re.findall(r'^  (--\S+) .*default = "?([^")]*)"?\)$', usage.stderr, re.M))
    del options["--help"]
    assert len(options) > 30
    Path("all.conf").write_text("\n".join(map("=".join, options.items())))
    Path("none.conf").touch()
    assert (
        lr.read_kaldi_conf("all.conf", kind).config == lr.read_kaldi_conf("none.conf", kind).config
    )


def test_statistics_and_frame_counts(cli):
    extract(cli, "mfcc")
    kaldi("compute-cmvn-stats", "--spk2utt=ark:data/spk2utt", "scp:data/feats.scp", "ark:cmvn.ark")
    assert_same_archives("data/cmvn.scp", "cmvn.ark", rtol=1e-5, atol=1e-3)
    lengths = kaldi("feat-to-len", "scp:data/feats.scp", "ark,t:-")
    assert lengths.split() == Path("data/utt2num_frames").read_text().split()


@pytest.mark.parametrize("flag", ["--binary=true", "--compress=true", "text"])
def test_archives_that_kaldi_wrote_are_compensated(cli, flag):
    extract(cli, "plp")
    copying = (
        ["scp:data/feats.scp", "ark,t:raw.ark"]
        if flag == "text"
        else [flag, "scp:data/feats.scp", "ark:raw.ark"]
    )
    kaldi("copy-feats", *copying)
    lr.compensate(lr.read_kaldi_conf("plp.conf"), lr.Deltas()).to_yaml("deltas.yaml")
    cli("compensate", "raw.ark", "deltas", "--extractor", "deltas.yaml")
    kaldi("add-deltas", "ark:raw.ark", "ark:kaldi.ark")
    assert_same_archives("deltas/feats.scp", "kaldi.ark", atol=1e-4)


def test_error_counts(cli):
    rng, lines = np.random.default_rng(0), Path("data/text").read_text().splitlines()
    with Path("heard").open("w") as file:
        for key, *words in map(str.split, lines):
            heard = [rng.choice([word, word, "", "A", f"{word} B", words[0]]) for word in words]
            print(key, *heard, file=file)
    report = kaldi("compute-wer", "--text", "ark:data/text", "ark:heard")
    counts = re.search(r"(\d+) / (\d+), (\d+) ins, (\d+) del, (\d+) sub", report).groups()
    wanted = "{0} errors in {1} words ({4} substituted, {3} deleted, {2} inserted)".format(*counts)
    assert wanted in cli("score", "data", "heard")
