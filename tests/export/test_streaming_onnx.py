"""Steps in front of a streaming export, chunk by chunk."""

import numpy as np
import onnxruntime
import pytest
from numpy.testing import assert_allclose

import lhotse_robust as lr
from tests.models.planted import high_low_high, save_network, save_streaming_ctc
from tests.planted_steps import random_network, selective
from tests.support import need_runtime

BASE = lr.Fbank()
SHIFT, LENGTH = 32, 45


def in_front(cli, model, *steps):
    lr.compensate(BASE, *steps).to_yaml(fix := model.with_name("fix.yaml"))
    cli("export-onnx", fix, both := model.parent / "both" / model.name, "--model", model)
    return both


@pytest.mark.parametrize(
    ("step", "late"),
    [(selective(random_network(BASE), BASE), 2), (lr.OnlineMvn(), 0), (lr.ModulationFilter(), 10)],
    ids=["network", "online", "filter"],
)
def test_overlapping_chunks_get_the_features_of_the_whole(cli, tmp_path, unseen, step, late):
    frames = {"x": (1, ["N", LENGTH, 80])}
    facts = {"T": str(LENGTH), "decode_chunk_len": str(SHIFT)}
    path = tmp_path / "copy.onnx"
    save_network(path, [("Identity", "x", "y", {})], frames, {"y": frames["x"]}, {}, **facts)
    with pytest.warns(UserWarning, match="must feed the input steps_state"):
        session = onnxruntime.InferenceSession(str(in_front(cli, path, step)))
    plain = np.vstack([cut.compute_features(BASE) for cut in unseen])[:600].reshape(3, 200, 80)
    expected = np.pad(list(map(step, plain)), ((0, 0), (late, 0), (0, 0)), "edge")
    state = np.zeros((3, *session.get_inputs()[1].shape[1:]), "f4")
    for start in range(0, 200 - LENGTH, SHIFT):
        span, skip = slice(start, start + LENGTH), 0 if start else late
        chunk, state = session.run(None, {"x": plain[:, span], "steps_state": state})
        assert_allclose(chunk[:, skip:], expected[:, span][:, skip:], atol=2e-3)


def test_sherpa_onnx_carries_the_steps_state_from_chunk_to_chunk(cli, tmp_path):
    """The filter reaches back further than a chunk, and delays the features by as much."""
    need_runtime("sherpa_onnx")
    import sherpa_onnx

    save_streaming_ctc(tmp_path, SHIFT)
    both = in_front(cli, tmp_path / "ctc.onnx", lr.ModulationFilter(cutoff_hz=40, order=120))
    audio = np.tile(high_low_high(tmp_path).load_audio()[0], 2)
    times = []
    for model in (tmp_path / "ctc.onnx", both):
        tokens = str(tmp_path / "tokens.txt")
        recognizer = sherpa_onnx.OnlineRecognizer.from_zipformer2_ctc(tokens, str(model))
        streams = [recognizer.create_stream() for _ in range(2)]
        for stream, first in zip(streams, (0, 4000)):
            stream.accept_waveform(16000, audio[first:][:32000])
        while recognizer.is_ready(streams[0]):
            recognizer.decode_streams(streams)
        times.append(
            [recognizer.timestamps(s)[recognizer.tokens(s).index(" LOW")] for s in streams]
        )
    # sherpa-onnx takes an output frame to last 40 ms.
    assert_allclose(np.subtract(*times[::-1]) / 0.04, [60, 60], atol=1.1)


def test_a_step_that_cannot_stream_is_refused_or_named(cli, tmp_path, unseen):
    need_runtime("sherpa_onnx")
    save_streaming_ctc(tmp_path, SHIFT)
    whole = lr.compensate(BASE, random_network(BASE, lookahead=None))
    whole.to_yaml(fix := tmp_path / "fix.yaml")
    command = ["export-onnx", fix, tmp_path / "both", "--model", tmp_path / "ctc.onnx"]
    assert "cannot stream" in cli(*command, fails=True)
    arguments = unseen.subset(first=2), f"sherpa-onnx:{tmp_path}", tmp_path / "report"
    with pytest.warns(UserWarning, match="streams, but"):
        assert "cannot stream" in str(
            lr.evaluate(*arguments, whole, conditions=["clean"])["warnings"]
        )
    causal = lr.compensate(BASE, random_network(BASE))
    assert lr.evaluate(*arguments, causal, conditions=["clean"])["warnings"] == []
