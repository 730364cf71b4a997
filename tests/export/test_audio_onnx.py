"""`export-onnx --audio`, and the JavaScript program that runs its graph."""

import re
import shutil
import subprocess

import numpy as np
import onnxruntime
import pytest
import soxr
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.methods.detection.detector import DETECTS_AT
from tests.planted_steps import random_network, selective
from tests.support import ROOT, need, say

BASE = lr.Fbank(lr.FbankConfig(num_filters=20))
FIX = lr.compensate(BASE, selective(random_network(BASE), BASE, bias=DETECTS_AT + 1.5))
SPEECH = say(["sa", "fi", "us", "ifa"], np.random.default_rng(0))[0]
CALL = soxr.resample(SPEECH, 16000, 8000)[:7777]  # it ends within a packet


@pytest.fixture
def fix(tmp_path):
    FIX.to_yaml(tmp_path / "fix.yaml")
    return tmp_path / "fix.yaml"


@pytest.fixture
def node():
    folder = ROOT / "egs/live"
    is_ready = shutil.which("node") and (folder / "node_modules/onnxruntime-web").is_dir()
    need("node", is_ready, "Install Node.js, and run `npm install` in egs/live")

    def run(*arguments, stdin=b""):
        # Optimising all of the runtime's WebAssembly would take far longer than these calls do.
        command = ["node", "--liftoff-only", folder / "restore.mjs", *arguments]
        return subprocess.run(command, input=stdin, capture_output=True, timeout=300)

    return run


@pytest.mark.parametrize(
    ("audio", "from_file"),
    [(CALL, True), (6 * CALL, False), (CALL[4000:4050], False), (CALL[:0], False)],
    ids=["file", "clipped", "shorter than the lag", "empty"],
)
def test_javascript_gives_the_live_samples(audio, from_file, node, cli, fix, tmp_path):
    output = cli("export-onnx", fix, graph := tmp_path / "fix.onnx", "--sampling-rate", 8000)
    lag = re.search(r"(\d+) samples late", output)[1]
    pcm = (audio * 32768).clip(-32768, 32767).astype("<i2")
    pcm.tofile(file := tmp_path / "call.raw")
    result = node(graph, lag, file) if from_file else node(graph, lag, stdin=pcm.tobytes())
    assert result.returncode == 0, result.stderr
    live = lr.LiveRestorer(fix, 8000, 16000)
    expected = np.concatenate([live.push(pcm / 32768), live.finish()]).clip(-1, 1)
    assert_allclose(np.frombuffer(result.stdout, "<i2") / 32768, expected, rtol=0, atol=1e-3)


def test_the_correction_is_far_larger_than_that_tolerance():
    restored = lr.LiveRestorer(FIX, 8000, 16000).push(CALL)
    assert np.abs(restored - soxr.resample(CALL, 8000, 16000)[: len(restored)]).max() > 0.03


def test_javascript_names_what_it_lacks(node, cli, fix, tmp_path):
    cli("export-onnx", fix, features := tmp_path / "features.onnx")
    for arguments, message in [
        ([features], b"Usage"),
        ([features, "0"], b"--audio"),
        ([tmp_path / "missing.onnx", "0"], b"missing.onnx"),
    ]:
        result = node(*arguments)
        assert (result.returncode, result.stdout) == (1, b"")
        assert message in result.stderr


@pytest.mark.parametrize(
    ("flags", "rates"),
    [
        (["--audio"], (16000, 16000)),
        (["--sampling-rate", 8000], (8000, 16000)),
        (["--output-rate", 24000], (16000, 24000)),
        (["--audio", "--sampling-rate", 24000, "--output-rate", 24000], (24000, 24000)),
    ],
)
def test_the_flags_set_the_rates_and_the_graph_describes_itself(flags, rates, cli, fix, tmp_path):
    output = cli("export-onnx", fix, tmp_path / "fix.onnx", *flags)
    session = onnxruntime.InferenceSession(str(tmp_path / "fix.onnx"))
    facts = {name: int(n) for name, n in session.get_modelmeta().custom_metadata_map.items()}
    packet, output_packet = (rate // 50 for rate in rates)
    lag = round(lr.LiveRestorer(FIX, *rates).delay * rates[1]) - output_packet
    size = facts["state_size"]
    assert (facts["sampling_rate"], facts["output_rate"]) == rates
    assert (facts["packet"], facts["lag"]) == (packet, lag)
    assert f"takes {packet} samples and gives {output_packet}, which are {lag} samples" in output
    assert f"{size} zeros" in output
    values = [*session.get_inputs(), *session.get_outputs()[:2]]
    assert {value.name: value.shape for value in values} == {
        "samples": ["calls", packet],
        "state": ["calls", size],
        "restored": ["calls", output_packet],
        "next_state": ["calls", size],
    }


def test_calls_in_one_batch_begin_when_they_like_and_do_not_hear_each_other(cli, fix, tmp_path):
    output = cli("export-onnx", fix, tmp_path / "fix.onnx", "--sampling-rate", 8000)
    lag = int(re.search(r"(\d+) samples late", output)[1])
    session = onnxruntime.InferenceSession(str(tmp_path / "fix.onnx"))
    calls = np.array([CALL[:4800], 0.1 * CALL[2000:6800], np.full(4800, np.nan)], "f4")
    state, restored = np.zeros((3, session.get_inputs()[1].shape[1]), "f4"), []
    for index, packets in enumerate(np.hsplit(calls, 30)):
        if index == 10:
            state[1] = 0  # a new call takes the row
        samples, state, _ = session.run(None, {"samples": packets, "state": state})
        restored.append(samples)
    for row, start in ((0, 0), (1, 1600)):
        alone = lr.LiveRestorer(fix, 8000, 16000).push(calls[row, start:])
        assert_allclose(np.hstack(restored)[row, 2 * start + lag :], alone, rtol=0, atol=1e-4)


@pytest.mark.parametrize(
    ("extractor", "flags", "message"),
    [
        (FIX, ["--audio", "--model", "model.onnx"], "takes features, not audio"),
        (FIX, ["--sampling-rate", 8], "in hertz"),
        (FIX, ["--sampling-rate", 0], "in hertz"),
        (FIX, ["--output-rate", 0], "in hertz"),
        (FIX, ["--sampling-rate", 44101], "common rates"),
        (lr.compensate(BASE, random_network(BASE, None)), ["--audio"], "Fit it again"),
        (BASE, ["--audio"], "no steps"),
    ],
)
def test_what_cannot_be_exported_is_refused(extractor, flags, message, cli, tmp_path):
    extractor.to_yaml(fix := tmp_path / "fix.yaml")
    assert message in cli("export-onnx", fix, tmp_path / "fix.onnx", *flags, fails=True)
    assert not (tmp_path / "fix.onnx").exists()
