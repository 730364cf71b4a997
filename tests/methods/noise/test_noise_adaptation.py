import tracemalloc

import lhotse
import numpy as np
import pytest
import scipy.fft
from lhotse import CutSet

import lhotse_robust as lr
from tests.support import distance, error_rate, features, noise, write_cut

NOISY = lr.AddNoise("pink", snr_db=0, seed=0)
MODEL_SIDE = {
    "two passes": lambda asr, train: lr.JacAdaptation(),
    "pooled": lambda asr, train: lr.JacAdaptation("pooled", phase=0),
    "as published": lambda asr, train: lr.JacAdaptation(phase=0, min_gain=None, warm_start=False),
    "unscented": lambda asr, train: lr.JacAdaptation(unscented=True),
    "own mixture": lambda asr, train: lr.JacAdaptation.with_gmm(asr, train, gaussians=16),
    "log-add": lambda asr, train: lr.NoiseCompensation("log-add"),
    "log-normal": lambda asr, train: lr.NoiseCompensation("log-normal"),
    "vts": lambda asr, train: lr.NoiseCompensation("vts"),
}
ODD_AUDIO = {
    "silence": np.zeros(8000),
    "three frames": noise(0.03),
    "one frame": noise(0.01),
    "noise": noise(),
}


@pytest.fixture(scope="module")
def unadapted(asr, unseen):
    return error_rate(unseen, asr.decode(NOISY(unseen)))


@pytest.mark.filterwarnings("ignore:.*too short", "error::RuntimeWarning")
@pytest.mark.parametrize("name", MODEL_SIDE)
def test_model_side_methods(asr, train, unseen, unadapted, name, tmp_path):
    adaptation = MODEL_SIDE[name](asr, train)
    adaptation.save(tmp_path / "adaptation")
    adaptation = type(adaptation).load(tmp_path / "adaptation")
    assert error_rate(unseen, asr.decode(NOISY(unseen), adaptation=adaptation)) < unadapted / 3
    odd = [write_cut(tmp_path, key, audio) for key, audio in ODD_AUDIO.items()]
    assert asr.decode(odd, adaptation=adaptation).keys() == ODD_AUDIO.keys()


@pytest.mark.parametrize("moments", ["fixed", "closed-form", "gauss-hermite"])
def test_mc_snsc(asr, unseen, unadapted, moments):
    noisy = NOISY(unseen)
    alone = [a.load_audio() - b.load_audio() for a, b in zip(noisy, unseen)]
    for front_end, adaptation in [
        (lr.SnscMfcc(), lr.NoiseCompensation("vts", moments)),
        (
            lr.SnscMfcc.with_noise(alone),
            lr.NoiseCompensation.with_noise(asr, alone, snsc_moments=moments),
        ),
    ]:
        words = asr.decode(noisy, lr.compensate(front_end, lr.Deltas()), adaptation)
        assert error_rate(unseen, words) < unadapted / 3


@pytest.mark.parametrize("moments", ["fixed", "closed-form", "gauss-hermite"])
def test_the_compressed_model_predicts_the_compressed_features(asr, moments):
    """Noise that drowns the speech should have each Gaussian's mean and deviation, derivatives too."""
    heard, known = noise(10, level=0.3), [noise(10, seed=1, level=0.3)]
    extractor = lr.compensate(lr.SnscMfcc.with_noise(known), lr.Deltas())
    adaptation = lr.NoiseCompensation.with_noise(asr, known, snsc_moments=moments)
    decoder = asr._decoding(extractor, adaptation, "builtin").decoder
    silence = adaptation._compensated(decoder, np.empty(0)).gaussians[:1]
    scores = (extractor.extract(heard, 16000) - silence.means) / np.sqrt(silence.variances)
    assert np.abs(scores.mean(axis=0)).max() < 1
    assert np.median(scores.std(axis=0).reshape(3, -1), axis=1) == pytest.approx(1, abs=0.35)


def test_snsc_features_follow_the_papers_formula():
    audio, config = (
        noise() * np.linspace(0.1, 3, 16000, dtype="f4"),
        {"int16_scale": True, "num_filters": 23},
    )
    y = lr.Fbank(lr.FbankConfig(**config)).extract(audio, 16000)
    extractor = lr.SnscMfcc.with_noise(
        [noise(5, seed=1)], lr.SnscMfccConfig(**config, cepstral_lifter=0)
    )
    n = np.log(np.exp(lr.Fbank(lr.FbankConfig(**config)).extract(noise(5, seed=1), 16000)).mean(0))
    alpha = 0.75 + 0.25 * (1 - np.exp(-(y - n + 0.4))) * (y - n + 0.4 > 0)
    expected = scipy.fft.dct(alpha * y, norm="ortho")[:, :13]
    np.testing.assert_allclose(extractor.extract(audio, 16000), expected, atol=1e-3)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("base", [lr.Mfcc(), lhotse.Fbank()])
def test_enhancement_with_no_leading_silence(train, unseen, base, order):
    extractor = lr.compensate(base, lr.JacEnhancer.fit(train, base, gaussians=32, order=order))
    trimmed = CutSet.from_cuts(c.truncate(offset=c.spans[0][0], preserve_id=True) for c in unseen)
    clean, noisy = features(trimmed, base), lr.AddNoise("pink", 5, seed=0)(trimmed)
    assert distance(clean, features(noisy, extractor)) < 0.6 * distance(
        clean, features(noisy, base)
    )
    assert distance(clean, features(trimmed, extractor)) < 0.1 * distance(
        clean, features(noisy, base)
    )
    for audio in ODD_AUDIO.values():
        assert np.isfinite(extractor.extract(audio, 16000)).all()


def test_without_shortcuts_every_frame_counts(train):
    exact, quick = (
        lr.JacEnhancer.fit(train, lr.Mfcc(), gaussians=4, shortcuts=shortcuts).estimator
        for shortcuts in (False, True)
    )
    assert (exact.stride(900), exact.tolerance, quick.stride(900)) == (1, 0, 3)


def test_enhancement_needs_no_more_memory_for_a_longer_cut(train):
    jac, frames = (
        lr.JacEnhancer.fit(train, lr.Mfcc(), gaussians=64),
        np.concatenate(features(train, lr.Mfcc())),
    )

    def beyond_the_output(count):
        long = np.resize(frames, (count, 13))
        tracemalloc.start()
        jac(long)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - long.nbytes

    assert beyond_the_output(90_000) < 1.2 * beyond_the_output(9000)


def test_normalised_features_are_refused(train, unseen):
    with pytest.raises(lr.RobustError, match="Put it before"):
        lr.compensate(lr.Mfcc(), lr.Cmn(), lr.JacEnhancer.fit(unseen, lr.Mfcc(), gaussians=2))
    with pytest.raises(lr.RobustError, match="use_energy"):
        lr.JacEnhancer.fit(unseen, lr.Mfcc(lr.MfccConfig(use_energy=True)))
    normalised = lr.Recognizer.train(unseen, lr.compensate(lr.Mfcc(), lr.Cmn()), gaussians=1)
    with pytest.raises(lr.RobustError, match="Cmn"):
        normalised.decode(unseen, adaptation=lr.JacAdaptation())
