import kaldi_native_fbank as knf
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lhotse_robust as lr

FRAMES = np.random.default_rng(0).normal(3, 2, (50, 4)).astype(np.float32)


@pytest.mark.parametrize("length", [1, 3, 50])
def test_deltas_equal_kaldis(length):
    options = knf.DeltaOptions() if hasattr(knf, "DeltaOptions") else pytest.skip("old reference")
    assert_allclose(
        lr.Deltas()(FRAMES[:length]), knf.compute_deltas(options, FRAMES[:length]), atol=1e-5
    )
