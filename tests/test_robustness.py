"""Seeded property tests, and failures of the machine."""

import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lhotse_robust as lr
from lhotse_robust.corpora.transcripts.table import read_table
from lhotse_robust.experiment.recipe import load_recipe
from lhotse_robust.features.compensated import load_extractor
from lhotse_robust.files import storage
from lhotse_robust.files.atomic import safe_file_name
from lhotse_robust.hmm.arpa import read_arpa
from lhotse_robust.hmm.lexicon import read_lexicon
from tests.support import ROOT, noise, one, write_cut

quickly = settings(max_examples=60, deadline=None, derandomize=True, database=None)
COMMAND = [sys.executable, "-m", "lhotse_robust"]
FORMATS = ROOT / "tests/formats/v1"
PARSERS = {
    "lexicon": (read_lexicon, b"no N OW\nno(2) N AH\nyes Y EH S\n"),
    "arpa": (
        lambda path: read_arpa(path, ["a"]),
        b"\\data\\\nngram 1=3\nngram 2=1\n"
        b"\\1-grams:\n-1 </s>\n-99 <s> -1\n-1 a 0\n\\2-grams:\n-1 <s> a\n\\end\\\n",
    ),
    "table": (lambda path: read_table(path, "a".__eq__), b'file,speaker,text\na,x,"b, c"\n'),
    "recipe": (load_recipe, (FORMATS / "recipe.yaml").read_bytes()),
    "extractor": (load_extractor, (FORMATS / "robust-mfcc.yaml").read_bytes()),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", PARSERS)
@quickly
@given(
    place=st.floats(0, 1),
    removed=st.integers(0, 30),
    added=st.binary(max_size=3) | st.text('[]{}:,;&*"\\\n -0a').map(str.encode),
)
def test_a_damaged_text_is_read_or_refused_by_name(folder, name, place, removed, added):
    parse, content = PARSERS[name]
    at = int(place * len(content))
    (folder / "damaged").write_bytes(content[:at] + added + content[at + removed :])
    refusal = "damaged"
    try:
        parse(folder / "damaged")
    except lr.RobustError as error:
        refusal = str(error)
    assert "damaged" in refusal
    assert "\n" not in refusal


@quickly
@given(
    chain=st.lists(
        st.sampled_from([lr.Telephone, lr.Gsm, lr.AddNoise, lr.VaryingBandLimit]),
        min_size=1,
        max_size=3,
    ),
    rate=st.sampled_from([8000, 11025, 16000, 19980, 48000]),
    output_rate=st.sampled_from([None, 8000, 22050]),
    edges=st.lists(st.integers(0, 400), min_size=4, max_size=4, unique=True).map(sorted),
)
def test_any_window_of_any_chain_is_exact(folder, chain, rate, output_rate, edges):
    start, first, last, end = (10 * edge for edge in edges)
    cut = write_cut(folder, "a", noise(0.5, rate), rate).truncate(
        offset=start / rate, duration=(end - start) / rate
    )
    for kind in chain:
        cut = one(kind(seed=0, output_rate=output_rate), cut)
    whole, new_rate = cut.recording.load_audio(), cut.sampling_rate
    assert cut.load_audio().shape == (1, cut.num_samples)
    first, last = (edge * new_rate // rate for edge in (first, last))
    window = cut.recording.load_audio(offset=first / new_rate, duration=(last - first) / new_rate)
    np.testing.assert_array_equal(window, whole[:, first:last])


@pytest.mark.parametrize(
    "name",
    [
        "BandCompensator",
        "BlindCompensator",
        "JacEnhancer",
        "OnlineMvn",
        "Cmn",
        "Deltas",
        "ModulationFilter",
    ],
)
@quickly
@given(
    frames=st.integers(0, 40), scale=st.sampled_from([0, 1e-3, 1, 300]), offset=st.floats(-300, 300)
)
def test_steps_keep_frames_finite_and_leave_their_input(name, frames, scale, offset):
    step = getattr(lr, name).load(FORMATS / f"{name}.gz")
    features = np.random.default_rng(frames).normal(offset, scale, (frames, 13)).astype(np.float32)
    before, result = features.copy(), step(features)
    assert result.shape == (frames, step.output_dim(13))
    assert np.isfinite(result).all()
    np.testing.assert_array_equal(features, before)


@quickly
@given(st.text(), st.text())
def test_ids_give_distinct_plain_file_names(first, second):
    assert (safe_file_name(first) == safe_file_name(second)) == (first == second)
    assert not set(safe_file_name(first)) & set("/\\:\0")
    assert safe_file_name(first)[0] != "."


def test_an_oversized_model_is_refused(monkeypatch):
    monkeypatch.setattr(storage, "MAX_STORED_BYTES", 1000)
    with pytest.raises(lr.RobustError, match="limit"):
        lr.Recognizer.load(FORMATS / "Recognizer.gz")


def test_an_extractor_config_runs_no_code(tmp_path):
    (tmp_path / "x.yaml").write_text(f"!!python/object/apply:os.mkdir ['{tmp_path}/ran']")
    with pytest.raises(lr.RobustError, match=r"x\.yaml"):
        load_extractor(tmp_path / "x.yaml")
    assert not (tmp_path / "ran").exists()


def test_a_full_disk_leaves_the_old_output(toy, tmp_path):
    (tmp_path / "out.jsonl").write_text("old")
    result = subprocess.run(
        [*COMMAND, "distort", toy / "train.jsonl", tmp_path / "out.jsonl", "Telephone"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000)),
        env={**os.environ, "PYTHONDONTWRITEBYTECODE": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 1
    assert ["out.jsonl" in line for line in result.stderr.splitlines()] == [True]
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_killed_run_resumes_to_the_same_results(cli, toy, tmp_path):
    (tmp_path / "recipe.yaml").write_text(
        "corpus: {train: train.jsonl, test: test.jsonl}\nrecognizer: {gaussians: 1}\nengine: builtin\n"
        "conditions: {clean: [], gsm: [Gsm]}\nsystems: {baseline: {}, matched: {train_on: matched}}"
    )
    arguments = ["run", tmp_path / "recipe.yaml", "--corpora", toy, "--jobs", "1", "--out"]
    with subprocess.Popen(
        [*COMMAND, *arguments, tmp_path / "a"], stderr=subprocess.DEVNULL
    ) as process:
        while not list(tmp_path.glob("a/cache/[!.]*.gz")) and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    assert not (tmp_path / "a/results.json").exists()
    resumed, whole = (cli(*arguments, tmp_path / name) for name in "ab")
    assert [line for line in resumed.splitlines() if line.startswith("|")] == [
        line for line in whole.splitlines() if line.startswith("|")
    ]


def test_compiled_kernels_are_cached_between_runs():
    code = "import lhotse_robust as lr, numpy; lr.Mfcc().extract(numpy.ones(999), 16000)\n"
    code += "print(sum(lr.dsp.framing.window_frames.stats.cache_misses.values()))"
    lr.Mfcc().extract(noise(), 16000)
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0"
