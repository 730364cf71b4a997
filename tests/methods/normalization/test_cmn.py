import numpy as np
from numpy.testing import assert_allclose

import lhotse_robust as lr

FRAMES = np.random.default_rng(0).normal(3, 2, (50, 4)).astype(np.float32)


def test_cmn():
    assert_allclose(lr.Cmn()(FRAMES), FRAMES - FRAMES.mean(0), atol=1e-5)
    assert_allclose(lr.Cmn(variance=True)(FRAMES).std(0), 1, atol=1e-5)
