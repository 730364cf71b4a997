import numpy as np
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.supervised.linear_regression import (
    MeanStatistics,
    map_means,
    mllr_means,
    regression_classes,
)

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
