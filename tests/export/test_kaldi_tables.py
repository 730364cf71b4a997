"""A data directory keeps its bytes and its tables on the way through our commands."""

import os
import subprocess
import unicodedata
from pathlib import Path

import pytest
import soundfile
from lhotse import CutSet
from lhotse.utils import fastcopy

import lhotse_robust as lr
from tests.support import RATE, noise

ZOE = unicodedata.normalize("NFD", "zoé")
EXTRACT = "--extractor", "mfcc.conf", "--storage", "kaldi"


@pytest.fixture(autouse=True)
def recipe(tmp_path, monkeypatch):
    (tmp_path / "josé").mkdir()
    monkeypatch.chdir(tmp_path / "josé")
    Path("mfcc.conf").write_text("--use-energy=false\n")
    lr.compensate(lr.read_kaldi_conf("mfcc.conf"), lr.Cmn()).to_yaml("fix.yaml")


def data_dir(speakers=("ann", "bob"), word="yes", encoding="utf-8"):
    """Write `clean`, with a file for each utterance and no `segments`, as most recipes have it."""
    Path("clean").mkdir()
    for index, name in enumerate(speakers):
        soundfile.write(f"{index}.wav", noise(1 + index), RATE, "PCM_16")
        lines = {
            "wav.scp": f"{name}-1 {index}.wav",
            "text": f"{name}-1 {word}",
            "utt2spk": f"{name}-1 {name}",
            "spk2utt": f"{name} {name}-1",
            "utt2lang": f"{name}-1 hi",
            "utt2uniq": f"{name}-1 first-{index}",
            "spk2gender": f"{name} {'fm'[index]}",
            "spk2warp": f"{name} 1.0{index}",
            "vad.scp": f"{name}-1 vad.ark:{index}",
        }
        for table, line in lines.items():
            with Path("clean", table).open("a", encoding=encoding) as file:
                print(line, file=file)
    return {table: Path("clean", table).read_bytes() for table in lines}


def column(path, index=0):
    return [line.split(b" ")[index] for line in Path(path).read_bytes().splitlines()]


def every_kind(cli):
    """Write each kind of directory, and return the flags with which it is valid."""
    cli("distort", "clean", "calls.jsonl.gz", "Telephone")
    cli("export-kaldi", "calls.jsonl.gz", "exported")
    cli("extract", "exported", "extracted", *EXTRACT)
    cli("extract", "calls.jsonl.gz", "from_manifest", *EXTRACT)
    cli("compensate", "extracted", "fixed", "--extractor", "fix.yaml")
    return {"exported": ["--no-feats"], "extracted": [], "from_manifest": ["--no-wav"], "fixed": []}


@pytest.mark.filterwarnings("ignore:.*which is a guess")
@pytest.mark.parametrize(
    ("speaker", "word", "encoding"),
    [
        ("bob", "\u095bरा", "utf-8"),
        (ZOE, unicodedata.normalize("NFD", "việt"), "utf-8"),
        ("zoé", "déjà été à côté", "latin-1"),
        ("bob", "今天 天气 很 好 我们 去 公园 散步", "gbk"),
    ],
)
def test_every_table_keeps_its_bytes(cli, speaker, word, encoding):
    tables = data_dir(("ann", speaker), word, encoding)
    del tables["wav.scp"]
    for folder in every_kind(cli):
        assert {name: Path(folder, name).read_bytes() for name in tables} == tables
    for folder in ("extracted", "from_manifest", "fixed"):
        assert column(f"{folder}/feats.scp") == column("clean/utt2spk")
        assert column(f"{folder}/cmvn.scp") == column("clean/spk2utt")
    for source in ("feats.scp", "feats.ark"):
        cli("compensate", f"extracted/{source}", source, "--extractor", "fix.yaml")
        assert column(f"{source}/feats.scp") == column("clean/utt2spk")
    assert "ER 0.0%" in cli("score", "from_manifest", "clean/text")


def test_what_cannot_travel_is_named(cli):
    data_dir()
    Path("clean/stm").write_text("0 A ann 0 1 yes\n")
    with pytest.warns(UserWarning, match="stm in clean"):
        cli("export-kaldi", "clean", "copy")
    cuts = lr.to_cuts(lr.prepare_kaldi("clean")["all"])
    with pytest.warns(UserWarning, match="vad.scp does not fit"):
        lr.export_kaldi(cuts.perturb_speed(1.1), "faster")
    assert not Path("faster/vad.scp").exists()
    with pytest.warns(UserWarning, match="utt2lang would lack"):
        lr.export_kaldi(
            [cuts[0].map_supervisions(lambda s: fastcopy(s, language=None)), cuts[1]], "a"
        )


def test_odd_tables_and_merged_cuts_stop_nothing():
    data_dir()
    Path("clean/utt2noise").write_text("ann-1 hum\nann-1 hiss\n")
    Path("clean/spk2utt_old").write_text("ann ann-1\nbob bob-1\n")
    with pytest.warns(UserWarning, match="utt2noise.*appears twice.*left out"):
        first, second = lr.to_cuts(lr.prepare_kaldi("clean")["all"])
    assert "spk2utt_old" not in first.supervisions[0].custom["kaldi_tables"]
    lr.export_kaldi([first.append(second).merge_supervisions()], "merged")
    assert column("merged/utt2lang", 1) == [b"hi"]


def test_voice_activity_for_other_frames_is_named(cli):
    data_dir()
    cli("extract", "clean", "clean", *EXTRACT)
    Path("mfcc.conf").write_text("--snip-edges=false\n")
    with pytest.warns(UserWarning, match="vad.scp is for other frames"):
        cli("extract", "clean", "longer", *EXTRACT)


def with_segments():
    cuts = lr.to_cuts(lr.prepare_kaldi("clean")["all"])
    padded = CutSet.from_cuts(cut.pad(3, preserve_id=True) for cut in cuts)
    lr.export_kaldi(padded, "padded")
    lr.export_kaldi(lr.Telephone()(padded), "padded_calls")


def test_recordings_with_segments_are_named_apart_from_other_versions():
    data_dir()
    with_segments()
    assert column("padded/segments") == column("padded_calls/segments") == column("clean/text")
    assert set(column("padded/wav.scp")).isdisjoint(column("padded_calls/wav.scp"))


def test_kaldis_scripts_accept_and_combine_what_we_write(cli, kaldi_utils):
    def run(script, *arguments):
        subprocess.run([f"utils/{script}", *arguments], check=True, env=environment)

    environment = os.environ | {"LC_ALL": "C", "PATH": f"{kaldi_utils}:{os.environ['PATH']}"}
    Path("utils").symlink_to(kaldi_utils)
    data_dir()
    flags = every_kind(cli) | {"padded": ["--no-feats"], "bare": ["--no-wav", "--no-text"]}
    cli("compensate", "extracted/feats.ark", "bare", "--extractor", "fix.yaml")
    with_segments()
    for folder, own in flags.items():
        run("validate_data_dir.sh", *own, folder)
    for clean, calls in (("clean", "exported"), ("padded", "padded_calls")):
        run("copy_data_dir.sh", "--utt-prefix", "t-", "--spk-prefix", "t-", calls, f"t-{calls}")
        run("combine_data.sh", f"both-{calls}", clean, f"t-{calls}")
        assert len(set(column(f"both-{calls}/wav.scp", 1))) == 4
