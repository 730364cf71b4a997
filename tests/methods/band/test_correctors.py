"""Planted answers for the Gaussian-class methods, on plain arrays."""

import tracemalloc

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.analysis.decorrelation import Decorrelation
from tests.support import distance

CENTRES = np.array([[-12.0, 0, 4, 0], [12, 3, -4, 0]])


def clusters(seed, frames=4000):
    rng = np.random.default_rng(seed)
    labels = rng.integers(2, size=frames)
    return CENTRES[labels] + rng.normal(size=(frames, 4)), labels


def mixed(y, labels):
    return np.where(labels[:, None], y + y[:, ::-1] / 2, 2 * y + 1)


PLANTED = {
    "offset": ({"corrector": "offset"}, lambda y, k: y + 3 * k[:, None] - 1),
    "linear": ({"corrector": "univariate"}, lambda y, k: y * (1 + k[:, None] / 2)),
    "quadratic": (
        {"corrector": "univariate", "degree": 2},
        lambda y, k: y + 0.2 * y**2 * (np.arange(4) == 3),
    ),
    "stepwise": ({"corrector": "stepwise", "max_terms": 3}, mixed),
    "multivariate": ({}, mixed),
    "distorted space": ({"space": "distorted"}, mixed),
    "context": ({"context": 1}, lambda y, k: y + np.vstack([y[:1], y[:-1]]) / 2),
}


@pytest.mark.parametrize("name", PLANTED)
def test_recovers_a_planted_map(name):
    options, clean_of = PLANTED[name]
    (y, labels), (unseen, unseen_labels) = clusters(0, 40_000), clusters(1, 9000)
    step = lr.BandCompensator.fit([clean_of(y, labels)], [y], classes=2, **options)
    truth = clean_of(unseen, unseen_labels)
    assert distance([step(unseen)], [truth]) < 0.04 * distance([unseen], [truth])


def test_one_class_is_least_squares():
    y, labels = clusters(0)
    x, terms = mixed(y, labels), np.column_stack([np.ones(len(y)), y])
    step = lr.BandCompensator.fit(np.split(x, 100), np.split(y, 100), classes=1)
    assert_allclose(step(y), terms @ np.linalg.lstsq(terms, x, rcond=None)[0], atol=0.05)


def test_stepwise_takes_only_terms_that_matter():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(3000, 12))
    x = y + 0.5 * np.roll(y, 1, axis=1) + rng.normal(size=y.shape)
    weights = lr.BandCompensator.fit([x], [y], classes=1, corrector="stepwise").correctors.weights
    planted = np.eye(12) + np.roll(np.eye(12), 1, axis=1) > 0
    assert weights[0, 1:][planted].all()
    assert np.count_nonzero(weights[0, 1:][~planted]) <= 2  # of 120, at the F-test's 0.2%


@pytest.mark.parametrize("space", ["distorted", "clean"])
def test_offsets_without_pairs(space):
    offsets = np.array([[2.0, -3, 0, 1], [-1, 2, 2, 1]])
    (clean, _), (hidden, labels) = clusters(0), clusters(1)
    heard = hidden - offsets[labels]
    before, after = (
        lr.BandCompensator.fit_offsets([clean], [heard], classes=2, space=space, iterations=n)
        for n in (0, 5)
    )
    assert distance([after(heard)], [hidden]) < 0.1 < 1 < distance([before(heard)], [hidden])


def test_memory_does_not_grow_with_the_corpus():
    y = clusters(0, 2000)[0].astype(np.float32)

    def peak(utterances):
        tracemalloc.start()
        lr.BandCompensator.fit([y] * utterances, [y] * utterances, classes=2)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(1)
    assert peak(1000) < 1.2 * peak(100)


def test_decorrelation_of_planted_cepstra():
    cepstra = np.random.default_rng(0).normal(size=(20_000, 26)) * 0.7 ** np.arange(26)
    log_mels = scipy.fft.idct(cepstra, norm="ortho")
    wide = Decorrelation.of_log_mels([log_mels])
    assert_allclose(wide.cosine_shares, wide.principal_shares, rtol=0.02)
    assert wide.nondiagonality(0.2) == 13  # each coefficient with its own second derivative
    assert Decorrelation.of_log_mels([log_mels * (np.arange(26) < 18)]).nondiagonality(0.2) > 50
