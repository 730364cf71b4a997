"""What the commands do can be done from Python, with paths as strings and extractors as objects."""

import numpy as np
from lhotse import CutSet
from numpy.testing import assert_allclose

import lhotse_robust as lr
from tests.planted_steps import PlantedTilt

LOUDER = lr.compensate(lr.Fbank(), PlantedTilt([np.log(4)] * 80))


def test_restoring_a_corpus(unseen, tmp_path):
    (cuts := unseen.subset(first=3)).to_file(manifest := str(tmp_path / "in.jsonl"))
    done = lr.restore_corpus(manifest, str(tmp_path / "out"), LOUDER)
    assert (done.files, done.changed_files, done.share) == (3, 3, 1)
    for cut, restored in zip(cuts, CutSet.from_file(done.manifest), strict=True):
        assert restored.supervisions[0].text == cut.supervisions[0].text
        assert_allclose(restored.load_audio().std(), 2 * cut.load_audio().std(), rtol=0.05)


def test_storing_features_and_compensating_them(unseen, tmp_path):
    given, plain, fixed = (str(tmp_path / f"{name}.jsonl") for name in ("in", "plain", "fixed"))
    (cuts := unseen.subset(first=3)).to_file(given)
    lr.store_features(given, plain, lr.Fbank())
    lr.compensate_features(plain, fixed, LOUDER)
    for cut, stored in zip(cuts, CutSet.from_file(fixed), strict=True):
        assert_allclose(
            stored.load_features(), cut.compute_features(lr.Fbank()) + np.log(4), atol=1e-4
        )


def test_diagnosing_audio(unseen, tmp_path):
    lr.BandLimit(high_hz=3000)(unseen.subset(first=3)).to_file(
        manifest := str(tmp_path / "in.jsonl")
    )
    found = lr.diagnose(manifest, str(tmp_path / "out"))
    assert [round(cut.bandwidth_hz / 1000) for cut in found.cuts] == [3] * 3
    assert "3 are narrowband" in found.summary
    assert "narrowband.jsonl.gz" in found.advice[0].code
