import numpy as np
import pytest
import scipy.signal

import lhotse_robust as lr
from tests.support import RATE, noise, one, write_cut


@pytest.mark.parametrize("seconds", [8, 45])
def test_the_manifest_has_the_true_cut_offs(tmp_path, seconds):
    cut = one(lr.VaryingBandLimit(seed=0), write_cut(tmp_path, "a", noise(seconds)))
    cut = cut.truncate(offset=1.234, duration=6)
    audio, spans = cut.load_audio()[0], lr.VaryingBandLimit.spans(cut)
    assert (spans[0][0], spans[-1][1]) == (0, 6)
    assert len({cutoff for _, _, cutoff in spans}) > 2
    for start, end, cutoff in spans[1:-1]:
        assert 0.299 <= end - start <= 1.501
        piece = audio[round(start * RATE) : round(end * RATE)]
        hertz, power = scipy.signal.welch(piece, RATE, "blackmanharris", 512)
        assert hertz[power > 1e-2 * np.median(power[:50])].max() == pytest.approx(cutoff, abs=100)
