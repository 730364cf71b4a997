"""Runs the `python` and `bash` blocks of each page, in order, on a part of AN4."""

import re
import shlex
import subprocess
import sys

import pytest

import lhotse_robust as lr
from lhotse_robust.cli import main
from scripts import api
from tests.support import ROOT, need_runtime

PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]


def blocks_of(page):
    return re.findall(r"^```(python|bash)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def small_corpora(corpora, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpora")
    (folder / "an4/etc").mkdir(parents=True)
    for source in (corpora / "an4/etc").iterdir():
        lines = source.read_text().splitlines(keepends=True)
        kept = lines[::12] if source.suffix == ".transcription" else lines
        (folder / "an4/etc" / source.name).write_text("".join(kept))
    for name in ("an4/wav", "noisex", "timit-sample"):
        (folder / name).symlink_to(corpora / name)
    return folder


@pytest.mark.filterwarnings("ignore:.*cannot be recognised")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page)], ids=lambda page: page.name
)
def test_the_code_runs(page, small_corpora, tmp_path, monkeypatch, cli):
    if "pocketsphinx" in str(blocks_of(page)):
        need_runtime("pocketsphinx")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "corpora").symlink_to(small_corpora)
    variables = {}
    for language, code in blocks_of(page):
        if language == "python":
            exec(compile(code, str(page), "exec"), variables)
            continue
        for line in code.replace("\\\n", "").splitlines():
            if words := shlex.split(line, comments=True):
                assert words[0] == "lhotse-robust"
                cli(*words[1:])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_the_reference_is_up_to_date_and_names_everything_public():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert reference == api.reference(), "Run `python scripts/api.py`."
    assert [
        name for name in [*lr.__all__, *main.commands] if not re.search(rf"`{name}\b", reference)
    ] == []


def test_the_ctc_example_trains_and_deploys(small_corpora, tmp_path, k2):
    command = [
        sys.executable,
        ROOT / "egs/an4/k2_ctc/run.py",
        "--corpora",
        small_corpora,
        "--out",
        tmp_path,
    ]
    settings = ["--epochs", "1", "--seeds", "0", "--features", "precomputed", "--held-out"]
    output = subprocess.check_output([*command, *settings], text=True)
    assert len(re.findall(r"^\| (clean|lhotse|ours)\b.*\d", output, re.M)) == 4

    command[1] = ROOT / "egs/an4/k2_ctc/deploy.py"
    output = subprocess.check_output(
        [*command, "--checkpoint", *tmp_path.glob("clean*.pt")], text=True
    )
    rates = re.findall(r"([\d.]+) \| +([\d.]+) \|$", output, re.M)
    assert [abs(float(python) - float(sherpa)) <= 1 for python, sherpa in rates] == [True, True]
