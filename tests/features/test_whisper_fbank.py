import pytest
from numpy.testing import assert_allclose

import lhotse_robust as lr
from tests.support import distance, features, need_runtime


@pytest.mark.parametrize("filters", [80, 128])
def test_equals_faster_whispers(unseen, filters):
    need_runtime("faster_whisper")
    from faster_whisper.feature_extractor import FeatureExtractor

    audio = unseen[0].load_audio()[0]
    ours = lr.WhisperFbank(lr.WhisperFbankConfig(num_filters=filters)).extract(audio, 16000)
    assert_allclose(ours, FeatureExtractor(filters)(audio).T[: len(ours)], atol=1e-3)


def test_jac_allows_for_its_scale(train, unseen):
    base, noisy = lr.WhisperFbank(), lr.AddNoise(snr_db=5, seed=0)(unseen)
    enhanced = lr.compensate(base, lr.JacEnhancer.fit(train, base, gaussians=16))
    clean = features(unseen, base)
    assert distance(features(noisy, enhanced), clean) < 0.5 * distance(features(noisy, base), clean)
