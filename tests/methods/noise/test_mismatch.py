"""The mismatch function's moments, Jacobians and estimates against simulation."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose

from lhotse_robust.dsp.mel import cepstral_matrix
from lhotse_robust.dsp.mel_space import MelSpace
from lhotse_robust.gmm.mixture import Gaussians
from lhotse_robust.methods.noise.combination import LogMelGaussians, combine, compress
from lhotse_robust.methods.noise.compression import Compression
from lhotse_robust.methods.noise.enhancement import estimated_distortion
from lhotse_robust.methods.noise.environment import Estimator
from lhotse_robust.methods.noise.mismatch import Environment, Linearisation, unscented

DIM, FILTERS = 4, 7
C = cepstral_matrix(DIM, FILTERS, lifter=5)
SPACE, INVERSE = MelSpace(C), np.linalg.pinv(C)
DRAWS = 200_000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def corrupt(x, n, h, phase=0.0):
    speech, noise = np.exp((x + h) @ INVERSE.T), np.exp(n @ INVERSE.T)
    return np.log(speech + noise + 2 * phase * np.sqrt(speech * noise)) @ C.T


def corrupt_with_slopes(x, n, h, phase=0.0):
    """Statics, and their derivative along the slopes that x and n carry in their second halves."""
    now, soon = (
        corrupt(x[:, :DIM] + t * x[:, DIM:], n[:, :DIM] + t * n[:, DIM:], h, phase)
        for t in (0, 1e-6)
    )
    return np.hstack([now, (soon - now) / 1e-6])


def setting(rng, variance):
    clean = Gaussians(
        np.ones(1), rng.normal(0, 2, (1, 2 * DIM)), variance * rng.uniform(0.5, 1, (1, 2 * DIM))
    )
    noise = rng.normal(0, 1, (2, DIM)), variance * rng.uniform(0.5, 1, (2, DIM))
    return clean, Environment(rng.normal(size=DIM), *noise)


def simulate(rng, clean, environment, phase=0.0):
    x = rng.normal(clean.means[0], np.sqrt(clean.variances[0]), (DRAWS, 2 * DIM))
    n = rng.normal(
        environment.noise_means.ravel(), np.sqrt(environment.noise_variances.ravel()), x.shape
    )
    return corrupt_with_slopes(x, n, environment.channel, phase)


@pytest.mark.parametrize("phase", [0, 1, 2.5])
def test_jacobians_equal_finite_differences(rng, phase):
    clean, environment = setting(rng, 1)
    x, n, h = clean.means[0, :DIM], environment.noise_means[0], environment.channel
    linear, step = Linearisation.of(clean, environment, SPACE, phase), 1e-6 * np.eye(DIM)
    y = corrupt(x, n, h, phase)
    assert_allclose(linear.noisy.means[0, :DIM], y, atol=1e-5)
    assert_allclose(
        linear.speech_jacobian[0].T, (corrupt(x + step, n, h, phase) - y) / 1e-6, atol=1e-4
    )
    assert_allclose(
        np.eye(DIM) - linear.speech_jacobian[0].T,
        (corrupt(x, n + step, h, phase) - y) / 1e-6,
        atol=1e-4,
    )


@pytest.mark.parametrize("phase", [0, 1])
def test_taylor_moments_match_monte_carlo_for_narrow_gaussians(rng, phase):
    clean, environment = setting(rng, 0.01)
    y, noisy = (
        simulate(rng, clean, environment, phase),
        Linearisation.of(clean, environment, SPACE, phase).noisy,
    )
    assert_allclose(noisy.means[0], y.mean(0), atol=0.01)
    assert_allclose(noisy.variances[0, :DIM], y.var(0)[:DIM], rtol=0.02)
    flat = replace(clean, means=clean.means * (np.arange(2 * DIM) < DIM))
    environment.noise_means[1] = 0
    expected = simulate(rng, flat, environment, phase).var(0)
    assert_allclose(
        Linearisation.of(flat, environment, SPACE, phase).noisy.variances[0], expected, rtol=0.02
    )


def test_the_unscented_transform_is_nearer_for_wide_gaussians(rng):
    clean, environment = setting(rng, 4)
    y = simulate(rng, clean, environment)[:, :DIM]
    sigma, taylor = (
        unscented(clean, environment, SPACE, 0),
        Linearisation.of(clean, environment, SPACE, 0).noisy,
    )
    errors = [np.abs(g.means[0, :DIM] - y.mean(0)).max() for g in (sigma, taylor)]
    assert errors[0] < errors[1] / 5
    assert_allclose(sigma.variances[0, :DIM], y.var(0), rtol=0.2)  # its points miss the cross terms


@pytest.fixture
def planted(rng):
    """A mixture, an environment, and clean and noisy frames drawn from them."""
    means = np.hstack([rng.normal(0, 3, (12, FILTERS)) @ C.T, rng.normal(0, 1, (12, DIM))])
    means[:3, :DIM] -= 10 * C.sum(axis=1)  # silences
    clean = Gaussians(np.full(12, 1 / 12), means, np.full((12, 2 * DIM), 0.1))
    noise_means = np.array([[-4, 1, 0.5, 0], [0.2, -0.2, 0, 0.1]])
    truth = Environment(np.array([1.5, -1, 0.7, 0.5]), noise_means, rng.uniform(0.1, 0.4, (2, DIM)))
    x = rng.normal(means[np.arange(6000) // 500], np.sqrt(0.1))
    n = rng.normal(noise_means.ravel(), np.sqrt(truth.noise_variances.ravel()), x.shape)
    return clean, truth, x, corrupt_with_slopes(x, n, truth.channel).astype(np.float32)


@pytest.mark.parametrize("noise_start", ["quietest", "edges"])
def test_finds_a_planted_noise_and_channel_and_the_likelihood_never_falls(planted, noise_start):
    clean, truth, _, y = planted
    fits = Estimator(iterations=25, phase=0, noise_start=noise_start).fit_mixture(y, clean, SPACE)
    found = fits[-1].linearisation.environment
    assert_allclose(found.channel, truth.channel, atol=0.06)
    assert_allclose(found.noise_means, truth.noise_means, atol=0.06)
    assert_allclose(found.noise_variances, truth.noise_variances, rtol=0.2)

    def log_likelihood(g):
        densities = scipy.stats.norm.logpdf(y[:, None], g.means, np.sqrt(g.variances)).sum(-1)
        return scipy.special.logsumexp(densities, b=g.weights, axis=1).mean()

    history = [log_likelihood(fit.linearisation.noisy) for fit in fits]
    assert len(history) > 2  # two steps reach the planted answer
    assert np.diff(history).min() > -1e-5


def test_the_levels_of_re_estimation(planted):
    clean, _, _, y = planted
    start, means, everything = (
        Estimator(update=update, phase=0).fit_mixture(y, clean, SPACE)[-1]
        for update in ("none", "means", "all")
    )
    assert start.log_likelihood < means.log_likelihood < everything.log_likelihood
    first, second = (fit.linearisation.environment for fit in (start, means))
    assert not first.channel.any()
    assert_allclose(second.noise_variances, first.noise_variances)


@pytest.mark.parametrize("order", [0, 1])
def test_enhancement_recovers_the_clean_frames(planted, order):
    clean, _, x, y = planted
    fit = Estimator(iterations=10, phase=0).fit_mixture(y, clean, SPACE)[-1]
    restored = y[:, :DIM] - estimated_distortion(
        y[:, :DIM], fit.linearisation, fit.posteriors.T, order
    )
    assert (
        np.abs(restored - x[:, :DIM])[1500:].mean() < 0.35 < 1 < np.abs(y - x)[1500:, :DIM].mean()
    )


def as_log_mels(clean, environment):
    noise = Gaussians(
        np.ones(1),
        environment.noise_means.reshape(1, -1),
        environment.noise_variances.reshape(1, -1),
    )
    return [LogMelGaussians.of_model(g, SPACE) for g in (clean, noise)]


def test_vts_is_jac_without_a_channel_and_log_add_its_means(rng):
    clean, environment = setting(rng, 1)
    environment.channel[:] = 0
    expected = Linearisation.of(clean, environment, SPACE, 0).noisy
    vts, log_add = (
        combine(*as_log_mels(clean, environment), m).to_model(clean.weights, SPACE)
        for m in ("vts", "log-add")
    )
    assert_allclose([vts.means, log_add.means], [expected.means] * 2, atol=1e-4)
    assert_allclose(
        [vts.variances, log_add.variances], [expected.variances, clean.variances], rtol=1e-4
    )


def test_log_normal_pmc_matches_monte_carlo(rng):
    clean, environment = setting(rng, 0.5)
    environment.channel[:] = 0
    y = simulate(rng, clean, environment)[:, :DIM]
    model = combine(*as_log_mels(clean, environment), "log-normal").to_model(clean.weights, SPACE)
    assert_allclose(model.means[0, :DIM], y.mean(0), atol=0.02)
    assert_allclose(model.variances[0, :DIM], y.var(0), rtol=0.08)


def snsc(y, n):
    d = y - n + 0.4
    return (0.75 + 0.25 * (1 - np.exp(-d / 1.5)) * (d > 0)) * (y + 20) - 20


COMPRESSION = Compression(floor=0.75, cutoff=-0.4, steepness=1.5, zero=-20)


@pytest.mark.parametrize(
    ("noise_variance", "gauss_hermite"), [(0, False), (0.3, False), (0.3, True)]
)
def test_snsc_moments_match_monte_carlo(rng, noise_variance, gauss_hermite):
    means, variances, noise = (
        np.array([-60, -7, -5, -4, 0, 60.0]),
        np.array([1, 1, 0.5, 4, 9, 1]),
        np.full(6, -5),
    )
    y, n = (
        rng.normal(means, np.sqrt(variances), (DRAWS, 6)),
        rng.normal(noise, np.sqrt(noise_variance), (DRAWS, 6)),
    )
    assert_allclose(COMPRESSION(y, n), snsc(y, n), atol=1e-9)
    mean, variance = COMPRESSION.moments(
        means, variances, noise, noise_variance, gauss_hermite=gauss_hermite
    )
    assert_allclose(mean, snsc(y, n).mean(0), atol=0.02)
    assert_allclose(variance, snsc(y, n).var(0), rtol=0.02)


def test_snsc_off_diagonal_terms_match_monte_carlo(rng):
    means, covariance, noise = np.array([-4, -2.0]), np.array([[1, 0.9], [0.9, 2]]), np.full(2, -5)
    y = snsc(rng.multivariate_normal(means, covariance, DRAWS), noise)
    model = compress(
        LogMelGaussians(means[None, None], covariance[None, None]), COMPRESSION, noise, 0, False
    )
    assert_allclose(model.covariances[0, 0], np.cov(y.T), rtol=0.03)
