import json
import subprocess
import sys

import numpy as np
from lhotse import CutSet

from tests.support import noise, write_cut

STOCK_LHOTSE = """
import sys, lhotse
print(sum(cut.load_audio().size for cut in lhotse.CutSet.from_file(sys.argv[1])))
"""


def test_plain_audio_needs_no_plugin_and_lazy_manifests_do(cli, toy, unseen, tmp_path):
    chain = ["Telephone", "Gsm.preset: {name: channel2}"]
    cli("distort", toy / "test.jsonl", tmp_path / "lazy.jsonl", *chain)
    cli(
        "distort",
        toy / "test.jsonl",
        tmp_path / "plain.jsonl",
        *chain,
        "--audio-dir",
        tmp_path / "wav",
    )
    for lazy, plain in zip(*(CutSet.from_file(tmp_path / f"{n}.jsonl") for n in ("lazy", "plain"))):
        np.testing.assert_allclose(plain.load_audio(), lazy.load_audio(), atol=2e-5)
        assert plain.supervisions[0].text == lazy.supervisions[0].text
    output = subprocess.check_output([sys.executable, "-c", STOCK_LHOTSE, tmp_path / "plain.jsonl"])
    assert int(output) == sum(cut.num_samples for cut in unseen)

    command = [sys.executable, "-m", "lhotse_robust", "lhotse", "copy", "lazy.jsonl", "copy.jsonl"]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert "RobustGsm" in (tmp_path / "copy.jsonl").read_text()


def test_ids_cannot_steer_files_and_loud_audio_is_not_clipped(cli, tmp_path):
    cut = write_cut(tmp_path, "loud", noise(level=1.0))
    CutSet.from_cuts([cut.with_id("../../out"), cut.with_id("/out")]).to_file(tmp_path / "in.jsonl")
    cli(
        "distort",
        tmp_path / "in.jsonl",
        tmp_path / "out.jsonl",
        "AddNoise",
        "--audio-dir",
        tmp_path / "a/b",
    )
    assert len(list(tmp_path.rglob("*.wav"))) - 1 == len(list(tmp_path.glob("a/b/*/*.wav"))) == 2
    assert all(cut.load_audio().max() > 2 for cut in CutSet.from_file(tmp_path / "out.jsonl"))


def test_failures_are_one_line_and_leave_no_output(cli, toy, tmp_path):
    (tmp_path / "broken.jsonl").write_text((toy / "test.jsonl").read_text()[:-40])
    for cuts, distortion, message in [
        (toy / "test.jsonl", "BandLimit: {high_hz: 9000}", "Nyquist"),
        (toy / "test.jsonl", "BandLimit: {hi_hz: 900}", "Did you mean 'high_hz'"),
        (toy / "test.jsonl", "AddNoise: {noise: nowhere.wav}", "nowhere.wav"),
        (tmp_path / "broken.jsonl", "Telephone", "broken.jsonl is damaged"),
        (tmp_path / "absent.jsonl", "Telephone", "absent.jsonl is missing"),
    ]:
        (line,) = cli("distort", cuts, tmp_path / "out.jsonl", distortion, fails=True).splitlines()
        assert message in line
    assert [path.name for path in tmp_path.iterdir()] == ["broken.jsonl"]
    assert "also an input" in cli("distort", *[toy / "test.jsonl"] * 2, "Telephone", fails=True)


def test_prepare_and_export(cli, tmp_path):
    (tmp_path / "audio").mkdir()
    write_cut(tmp_path / "audio", "a", noise())
    (tmp_path / "table").write_text("a hello\n")
    options = ["--transcripts", tmp_path / "table", "--paired", tmp_path / "audio"]
    cli("prepare", "folder", tmp_path / "audio", tmp_path / "m", *options)
    cli("export-kaldi", tmp_path / "m/paired_cuts_all.jsonl.gz", tmp_path / "data")
    assert (tmp_path / "data/text").read_text() == "a hello\n"


def test_gsm_table(cli):
    last = cli("gsm-table", "--frames", 30_000).splitlines()[-1]
    asked, ber, _, paper_fer, *_ = map(json.loads, last.strip("|").split("|"))
    assert (asked, round(ber), paper_fer) == (5, 5, 12.333)
