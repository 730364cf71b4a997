import numpy as np
import pytest

import lhotse_robust as lr
from tests.support import noise, one, write_cut


@pytest.mark.parametrize("rate", [8000, 16000, 48000])
@pytest.mark.parametrize(("low", "high"), [(300, 3400), (None, 3000), (1000, None), (60, None)])
def test_measured_response(tmp_path, rate, low, high):
    impulse = np.eye(1, rate, rate // 2)
    audio = one(lr.BandLimit(low, high), write_cut(tmp_path, "a", impulse, rate)).load_audio()[0]
    response = np.fft.rfft(np.roll(audio.astype(float), -rate // 2))
    hertz, low, high = np.arange(len(response)), low or -100, high or rate
    assert np.abs(response[(hertz >= low + 50) & (hertz <= high - 50)] - 1).max() < 1e-3
    assert np.abs(response[(hertz <= low - 50) | (hertz >= high + 50)]).max() < 10 ** (-90 / 20)


def test_a_finite_stop_band(tmp_path):
    cut = write_cut(tmp_path, "a", np.eye(1, 16000, 8000))
    gains = np.abs(np.fft.rfft(one(lr.BandLimit(300, 3400, 40), cut).load_audio()[0]))
    assert gains[350:3350] == pytest.approx(1, abs=1e-3)
    assert np.r_[gains[:250], gains[3450:]] == pytest.approx(0.01, rel=0.01)


def test_blocks_of_a_long_cut_leave_no_seam(tmp_path):
    audio = noise(45)
    whole = one(lr.BandLimit(300, 3400), write_cut(tmp_path, "long", audio)).load_audio()
    start = one(lr.BandLimit(300, 3400), write_cut(tmp_path, "short", audio[:160000])).load_audio()
    np.testing.assert_allclose(whole[:, :150000], start[:, :150000], atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"low_hz": 500, "high_hz": 400},
        {"high_hz": (4000, 3000)},
        {"low_hz": "300"},
        {"low_hz": 300, "attenuation_db": -40},
        {"low_hz": 1, "p": 2},
    ],
)
def test_bad_settings(options):
    with pytest.raises(lr.RobustError):
        lr.BandLimit(**options)


def test_cut_off_above_nyquist_names_the_cut(tmp_path):
    with pytest.raises(lr.RobustError, match=r"narrow.*Nyquist"):
        one(lr.BandLimit(high_hz=6000), write_cut(tmp_path, "narrow", noise(rate=8000), 8000))
