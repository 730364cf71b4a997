import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from lhotse import CutSet

from lhotse_robust.features.compensated import load_extractor
from tests.support import ROOT


def wer(output):
    return float(re.search(r"WER ([\d.]+)%", output)[1])


def test_every_stage(cli, toy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for part in ("train", "test"):
        cli("distort", toy / f"{part}.jsonl", f"{part}.jsonl.gz", "BandLimit: {high_hz: 2e3}")
    steps = ["--step", "BandCompensator: {classes: 4}"]
    cli("fit", "fix.yaml", "--clean", toy / "train.jsonl", "--distorted", "train.jsonl.gz", *steps)
    cli("extract", "test.jsonl.gz", "features.jsonl", "--extractor", "fix.yaml")
    for cut in CutSet.from_file("features.jsonl").subset(first=2):
        np.testing.assert_array_equal(
            cut.load_features(), cut.compute_features(load_extractor("fix.yaml"))
        )
    cli(
        "train",
        toy / "train.jsonl",
        "model",
        "--lexicon",
        toy / "lexicon.txt",
        "--gaussians",
        1,
        "--tune",
    )
    cli("decode", "model", "test.jsonl.gz", "plain.txt")
    cli("decode", "model", "test.jsonl.gz", "fixed.txt", "--extractor", "fix.yaml")
    plain, fixed = (
        wer(cli("score", toy / "test.jsonl", name)) for name in ("plain.txt", "fixed.txt")
    )
    assert fixed < plain / 3

    cli("distort", toy / "test.jsonl", "8k.jsonl", "Telephone: {output_rate: 8000}")
    assert "8000 Hz" in cli("decode", "model", "8k.jsonl", "8k.txt", fails=True)
    assert "20 cuts" in cli("decode", "model", "8k.jsonl", "8k.txt", "--resample")

    Path("fixed.txt").write_text("test0\tsa\n")
    assert "no line for" in cli("score", toy / "test.jsonl", "fixed.txt", fails=True)


def test_demo(cli, tmp_path):
    output = cli("demo", "--out", tmp_path, "--jobs", 2)
    results = json.loads((tmp_path / "results.json").read_text())
    assert "SYNTHETIC" in output
    assert ("Decoded by k2" in output) == (results["engine"] == "k2")
    removed = [
        row["removed"]
        for row in results["rows"]
        if "removed" in row and row["system"] == "multivariate"
    ]
    assert len(removed) == 3
    assert min(removed) > 50


def test_the_staged_script_runs_only_its_stages(corpora, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = [ROOT / "egs/an4/run.sh", "--corpora", corpora, "--out", tmp_path / "a b"]
    for stage in "01":
        command = [*script, "--stage", stage, "--stop-stage", stage]
        output = subprocess.check_output(command, text=True, env={**os.environ, "PATH": path})
        assert re.findall(r"Stage (\d)", output) == [stage]
    assert len(CutSet.from_file(tmp_path / "a b/manifests/an4_cuts_test_narrow.jsonl.gz")) == 130
