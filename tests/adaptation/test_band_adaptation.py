import numpy as np
import pytest
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.adaptation.linear_regression import (
    MeanStatistics,
    map_means,
    mllr_means,
    regression_classes,
)
from lhotse_robust.gmm.mixture import Gaussians
from tests.support import error_rate

NARROW = lr.BandLimit(600, 2800)


def test_mllr_recovers_a_planted_transform_for_each_class():
    rng = np.random.default_rng(0)
    group = np.arange(60) % 2
    means = rng.normal(size=(60, 3)) + 20 * group[:, None]
    gaussians = Gaussians(np.ones(60), means, rng.uniform(0.5, 2, (60, 3)))
    moved = np.einsum("gij,gj->gi", rng.normal(size=(2, 3, 3))[group], means - 20 * group[:, None])
    counts = np.where(np.arange(60) < 50, 1e5, 0)  # the last ten are never seen
    classes = regression_classes(gaussians, 2)
    assert len(set(zip(classes, group))) == 2
    adapted = mllr_means(gaussians, MeanStatistics(counts, counts[:, None] * moved), classes)
    assert_allclose(adapted, moved, atol=0.01)


def test_map_interpolates_by_count():
    gaussians = Gaussians(np.ones(2), np.zeros((2, 1)), np.ones((2, 1)))
    statistics = MeanStatistics(np.array([0, 10]), np.array([[0], [40.0]]))
    assert_allclose(map_means(gaussians, statistics, 10), [[0], [2]])


@pytest.fixture(scope="module")
def unadapted(asr, unseen):
    return error_rate(unseen, asr.decode(NARROW(unseen)))


@pytest.mark.parametrize("kind", [lr.Mllr, lr.Map])
def test_supervised_adaptation(asr, train, unseen, unadapted, kind, tmp_path):
    kind.fit(asr, NARROW(train)).save(tmp_path / "adapted")
    adaptation = kind.load(tmp_path / "adapted")
    assert error_rate(unseen, asr.decode(NARROW(unseen), adaptation=adaptation)) < unadapted / 3
    fix = lr.BandCompensator.fit(unseen, unseen, lr.Mfcc())
    with pytest.raises(lr.RobustError, match="BandCompensator"):
        asr.decode(unseen, lr.compensate(lr.Mfcc(), fix, lr.Deltas()), adaptation)
    other = lr.Recognizer.train(unseen, asr.extractor, gaussians=1)
    with pytest.raises(lr.RobustError, match="another Recognizer"):
        other.decode(unseen, adaptation=adaptation)


@pytest.mark.parametrize("mode", ["general", "two-stage", "embedded", "oracle"])
def test_phoneme_based_compensation(asr, train, unseen, unadapted, mode):
    adaptation = lr.PhonemeCompensator.fit(asr, train, NARROW(train), unseen, mode=mode)
    errors = error_rate(unseen, asr.decode(NARROW(unseen), adaptation=adaptation))
    assert errors < unadapted / (2 if mode == "general" else 3)


def test_the_oracle_needs_its_reference(asr, train, unseen):
    oracle = lr.PhonemeCompensator.fit(asr, unseen, NARROW(unseen), mode="oracle")
    with pytest.raises(lr.RobustError, match=r"test0.*reference"):
        asr.decode(unseen, adaptation=oracle)
    with pytest.raises(lr.RobustError, match="partner"):
        lr.PhonemeCompensator.fit(asr, train, unseen)
