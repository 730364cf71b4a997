import numpy as np
import pytest
import scipy.fft
import scipy.linalg
import scipy.signal
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.dsp.lpc import all_pole_cepstra, levinson
from lhotse_robust.dsp.mel import mel_matrix
from tests.support import noise, tone

VOWEL = scipy.signal.lfilter([1], [1, -1.3, 0.8], noise(rate=8000, level=0.01)).astype(np.float32)
FRONT_ENDS = [lr.LpMfcc, lr.Plp, lr.RastaPlp, lr.SubBandPlp]


def at_8k(kind, **settings):
    return kind(kind.config_type(8000, **settings))


@pytest.mark.parametrize("order", [1, 5, 12])
def test_levinson_equals_scipys_toeplitz_solver(order):
    lags = np.correlate(VOWEL, VOWEL, "full")[len(VOWEL) - 1 :][: order + 1].astype(float)
    expected = np.r_[1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])]
    predictors, errors = levinson(lags[None])
    assert_allclose(predictors[0], expected, atol=1e-5)
    assert errors[0] == pytest.approx(expected @ lags, rel=1e-4)
    by_fft = np.fft.irfft(np.log(errors / np.abs(np.fft.rfft(expected, 4096)) ** 2))
    assert_allclose(all_pole_cepstra(predictors, errors, 20)[0], by_fft[:20], atol=1e-4)


def test_lp_mfcc_of_one_frame_worked_with_scipy():
    settings = {
        "window_type": "hamming",
        "preemph_coeff": 0,
        "remove_dc_offset": False,
        "cepstral_lifter": 0,
    }
    frame = VOWEL[740:940] * np.hamming(200)
    lags = np.correlate(frame, frame, "full")[199:210]
    predictor = np.r_[1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])]
    envelope = predictor @ lags / np.abs(np.fft.rfft(predictor, 256)) ** 2
    filters = mel_matrix(23, sampling_rate=8000, frame_length=0.025, low_hz=20, high_hz=-400)
    expected = scipy.fft.dct(np.log(envelope @ filters), norm="ortho")[:13]
    assert_allclose(at_8k(lr.LpMfcc, **settings).extract(VOWEL, 8000)[10], expected, atol=1e-3)


@pytest.mark.parametrize("hertz", [500, 1000, 2500])
def test_the_plp_envelope_peaks_at_a_tones_place_in_bark(hertz):
    cepstra = at_8k(lr.Plp, cepstral_lifter=0, num_ceps=40).extract(
        tone(hertz, rate=8000) + VOWEL / 30, 8000
    )
    envelope = np.fft.rfft(cepstra[50], 400).real
    assert envelope.argmax() / 200 == pytest.approx(
        np.arcsinh(hertz / 600) / np.arcsinh(4000 / 600), abs=0.03
    )


def test_rasta_removes_a_fixed_channel():
    coloured = scipy.signal.lfilter([2, 1], 1, VOWEL)
    plain, rasta = (
        np.abs(at_8k(kind).extract(VOWEL, 8000) - at_8k(kind).extract(coloured, 8000)).mean()
        for kind in (lr.Plp, lr.RastaPlp)
    )
    assert rasta < plain / 5


def test_a_tone_changes_only_its_own_sub_bands():
    clean, toned = (
        at_8k(lr.SubBandPlp).extract(a, 8000) for a in (VOWEL, VOWEL + tone(3300, rate=8000) / 20)
    )
    change = np.abs(toned - clean)[5:-5].reshape(-1, 7, 4).mean(axis=(0, 2))
    assert change[:5].max() < change[6] / 20


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("kind", FRONT_ENDS)
@pytest.mark.parametrize(
    "audio", [np.zeros(4000), np.full(4000, 0.5), tone(1000), tone(8000 - 1e-3), 1e4 * tone(50)]
)
@pytest.mark.parametrize("remove_dc", [True, False])
def test_degenerate_audio_gives_finite_features(kind, audio, remove_dc):
    assert np.isfinite(
        kind(kind.config_type(remove_dc_offset=remove_dc)).extract(audio, 16000)
    ).all()
