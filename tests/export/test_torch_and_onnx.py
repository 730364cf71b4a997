"""Exported steps against the extractor's own, on batches of unequal lengths."""

import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.methods.detection.gated import Gated
from lhotse_robust.methods.detection.profiles import ProfileDetector, profile_of
from tests.planted_steps import random_network, selective
from tests.support import features

BASE = lr.Fbank(lr.FbankConfig(num_filters=27))
NARROW = lr.BandLimit(300, 3400)


def band(cuts, channel=NARROW, **settings):
    return lr.BandCompensator.fit(cuts, channel(cuts), BASE, classes=4, **settings)


def blind(cuts):
    channels = {"narrow": NARROW(cuts), "low": lr.BandLimit(high_hz=6000)(cuts)}
    return lr.BlindCompensator.fit(cuts, channels, BASE, classes=2, context=1)


def gated(cuts):
    sides = (np.array(list(map(profile_of, features(c, BASE)))) for c in (NARROW(cuts), cuts))
    gate = ProfileDetector(*sides, radius_db=6.0)
    return Gated(step=band(cuts).to_dict(), strength=0.7, gate=gate, space=mel_space_of(BASE))


STEPS = {
    "band": lambda c: [band(c, context=2)],
    # Fitted on wideband speech too, on which a polynomial would otherwise magnify rounding.
    "polynomial": lambda c: [
        band(c, lr.BandLimit(300, 3400, p=0.5, seed=0), corrector="univariate", degree=2)
    ],
    "offsets": lambda c: [band(c, corrector="offset")],
    "blind": lambda c: [blind(c)],
    "network": lambda c: [random_network(BASE)],
    "centred network": lambda c: [random_network(BASE, lookahead=None)],
    "selective": lambda c: [selective(random_network(BASE), BASE, 0.7)],
    "gated": lambda c: [gated(c)],
    "cmvn, deltas": lambda c: [lr.Cmn(variance=True), lr.Deltas()],
    "deltas, cmn": lambda c: [lr.Deltas(1, 3), lr.Cmn()],
    "online": lambda c: [lr.OnlineMvn(forgetting=0.97)],
    "online mean": lambda c: [lr.OnlineMvn(variance=False)],
    "online, fitted": lambda c: [lr.OnlineMvn.fit(c, BASE)],
    "recent": lambda c: [lr.OnlineMvn.fit(c, BASE, utterances=2)],
    "from the mean": lambda c: [lr.ModulationFilter("band-pass", order=10, start="mean")],
    **{
        kind: lambda c, kind=kind: [lr.ModulationFilter(kind)]
        for kind in ("fir", "butterworth", "rasta", "band-pass")
    },
}


@pytest.fixture(scope="module")
def utterances(unseen):
    """Clean, narrow, changing and very short ones."""
    wide, narrow = (features(cuts, BASE) for cuts in (unseen, NARROW(unseen)))
    return [narrow[0], wide[1], np.vstack([*narrow[2:9], *wide[9:]]), narrow[3][:1], narrow[4][:3]]


def padded(utterances, value=np.nan):
    tensors = list(map(torch.from_numpy, utterances))
    batch = torch.nn.utils.rnn.pad_sequence(tensors, batch_first=True, padding_value=value)
    return batch, torch.tensor(list(map(len, tensors)))


def run_onnx(path, batch, lengths):
    session = onnxruntime.InferenceSession(str(path))
    names = [given.name for given in session.get_inputs()]
    return session.run(None, dict(zip(names, (batch.numpy(), lengths.numpy()), strict=True)))


@pytest.mark.parametrize("name", STEPS)
def test_torch_and_onnx_equal_the_extractor(name, unseen, utterances, tmp_path, cli):
    extractor = lr.compensate(BASE, *STEPS[name](unseen))
    extractor.to_yaml(tmp_path / "steps.yaml")
    cli("export-onnx", tmp_path / "steps.yaml", tmp_path / "steps.onnx")
    assert any(not np.array_equal(extractor.apply_steps(u), u) for u in utterances)
    for some in (utterances, utterances[3:4], utterances[3:]):
        batch = padded(some)
        for result, lengths in (
            extractor.to_torch()(*batch),
            run_onnx(tmp_path / "steps.onnx", *batch),
        ):
            assert_array_equal(lengths, batch[1])
            for row, own in zip(np.asarray(result), some, strict=True):
                assert_allclose(row[: len(own)], extractor.apply_steps(own), atol=1e-3, rtol=1e-4)
                assert np.isnan(row[len(own) :]).all()


def test_the_module_follows_its_device_and_ignores_autocast(unseen, utterances):
    module = lr.compensate(BASE, gated(unseen), random_network(BASE), lr.OnlineMvn()).to_torch()
    batch = padded(utterances[:2], 0.0)
    with torch.autocast("cpu"):
        halved = module(*batch)[0]
    assert torch.equal(halved, module(*batch)[0])
    assert {t.device.type for t in module.to("meta").state_dict().values()} == {"meta"}


def test_jac_says_why_it_cannot_be_exported(unseen):
    with pytest.raises(lr.RobustError, match="ONNX has no solver"):
        lr.compensate(BASE, lr.JacEnhancer.fit(unseen, BASE, gaussians=2)).to_torch()


@pytest.fixture
def doubling_model(tmp_path):
    make, types = onnx.helper, onnx.TensorProto
    graph = make.make_graph(
        [make.make_node("Add", ["in", "in"], ["out"]), make.make_node("Identity", ["n"], ["m"])],
        "double",
        [
            make.make_tensor_value_info("in", types.FLOAT, ["N", "T", 27]),
            make.make_tensor_value_info("n", types.INT32, ["N"]),
        ],
        [
            make.make_tensor_value_info("out", types.FLOAT, ["N", "T", 27]),
            make.make_tensor_value_info("m", types.INT32, ["N"]),
        ],
    )
    model = make.make_model(graph, opset_imports=[make.make_opsetid("", 14)], ir_version=8)
    make.set_model_props(model, {"model_type": "zipformer2_ctc"})
    onnx.save(model, tmp_path / "model.onnx")
    return tmp_path / "model.onnx"


def test_steps_go_in_front_of_a_model(unseen, utterances, doubling_model, tmp_path, cli):
    extractor, steps, both = (
        lr.compensate(BASE, band(unseen)),
        tmp_path / "s.yaml",
        tmp_path / "b.onnx",
    )
    extractor.to_yaml(steps)
    cli("export-onnx", steps, both, "--model", doubling_model)
    onnx.checker.check_model(str(both))
    assert onnx.load(both).metadata_props[0].value == "zipformer2_ctc"
    batch, lengths = padded(utterances[:1])
    result, _ = run_onnx(both, batch, lengths.int())
    assert_allclose(result[0], 2 * extractor.apply_steps(utterances[0]), atol=2e-3)
    for model, message in [(both, "already has steps"), (steps, "not an ONNX model")]:
        assert message in cli(
            "export-onnx", steps, tmp_path / "x.onnx", "--model", model, fails=True
        )
    lr.compensate(BASE, lr.Deltas()).to_yaml(steps)
    assert "takes 27" in cli("export-onnx", steps, both, "--model", doubling_model, fails=True)
