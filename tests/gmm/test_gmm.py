import numpy as np
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose

from lhotse_robust.gmm.em import grow_mixture
from lhotse_robust.gmm.mixture import Gaussians, normalise
from lhotse_robust.gmm.sampling import sample_frames
from lhotse_robust.hmm.model import StateMixtures


def test_state_scores_equal_scipys():
    rng = np.random.default_rng(0)
    mixtures = [
        Gaussians(
            rng.dirichlet(np.ones(n)), rng.normal(100, 3, (n, 5)), rng.uniform(0.5, 4, (n, 5))
        )
        for n in (1, 4, 2)
    ]
    frames = rng.normal(100, 3, (30, 5)).astype(np.float32)
    expected = np.transpose(
        [
            scipy.special.logsumexp(
                scipy.stats.norm.logpdf(frames[:, None], m.means, np.sqrt(m.variances)).sum(-1),
                b=m.weights,
                axis=1,
            )
            for m in mixtures
        ]
    )
    joined, wanted = StateMixtures.join(mixtures), np.array([True, False, True])
    assert_allclose(joined.score(frames), expected, atol=1e-3)
    assert_allclose(joined.score(frames, wanted)[:, wanted], expected[:, wanted], atol=1e-3)


def test_finds_planted_clusters_and_respects_occupancy():
    rng = np.random.default_rng(0)
    centres = np.array([[-8, -8], [0, 1], [9, 9]])
    frames = (centres[rng.integers(3, size=3000)] + rng.normal(size=(3000, 2))).astype(np.float32)
    floor = np.full(2, 1e-3)
    mixture = grow_mixture(frames, 3, variance_floor=floor, min_occupancy=50)
    assert_allclose(mixture.means[mixture.means[:, 0].argsort()], centres, atol=0.3)
    assert len(grow_mixture(frames[:200], 32, variance_floor=floor, min_occupancy=50)) <= 4


def test_the_sample_is_bounded_and_even():
    sample = sample_frames(np.split(np.arange(50_000.0)[:, None], 100), limit=2000)[:, 0]
    assert len(set(sample)) == 2000
    assert scipy.stats.kstest(sample, scipy.stats.uniform(0, 50_000).cdf).pvalue > 0.01


def test_posteriors_equal_scipys_softmax():
    scores = np.random.default_rng(0).uniform(-60, 0, (7, 500)).astype(np.float32)
    expected, log_sums = scipy.special.softmax(scores, axis=0), scipy.special.logsumexp(scores, 0)
    assert_allclose(normalise(scores), log_sums, atol=2e-5)
    assert_allclose(scores, expected, atol=1e-5)
