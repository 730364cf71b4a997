import numpy as np
import pytest
from lhotse import CutSet

import lhotse_robust as lr
from tests.support import decibels, middle, noise, one, tone, write_cut

IDEAL = {"noise_db": None, "hum_db": None, "law": None}


def gains_db(distortion, cut):
    return 20 * np.log10(np.abs(np.fft.rfft(one(distortion, cut).load_audio()[0])) + 1e-12)


@pytest.fixture
def impulse(tmp_path):
    return write_cut(tmp_path, "impulse", np.eye(1, 8000, 4000), 8000)


@pytest.mark.parametrize("seed", range(3))
def test_of_three_tones_only_the_one_in_the_band_is_left(tmp_path, seed):
    cut = write_cut(tmp_path, "a", tone(100) + tone(1000) + tone(6000))
    spectrum = gains_db(lr.Telephone(seed=seed), cut) - 20 * np.log10(0.3 * 8000)
    assert abs(spectrum[1000]) < 2.5
    assert max(spectrum[100], spectrum[6000]) < -50


def test_tilt_and_ripple(impulse):
    tilted = gains_db(lr.Telephone(tilt_db=3, ripple_db=0, **IDEAL), impulse)
    assert tilted[[500, 1000, 2000]] == pytest.approx([-3, 0, 3], abs=0.15)
    rippled = gains_db(lr.Telephone(tilt_db=0, ripple_db=2, seed=0, **IDEAL), impulse)
    assert 1 < np.abs(rippled[400:3300]).max() < 2.05


def test_one_line_or_a_line_for_each_call(impulse):
    calls = CutSet.from_cuts([impulse.with_id("a"), impulse.with_id("b")])
    for line, alike in ((7, True), (None, False)):
        first, second = (cut.load_audio() for cut in lr.Telephone(line=line, **IDEAL)(calls))
        assert np.array_equal(first, second) == alike


def test_a_measured_response_loses_its_delay(tmp_path, impulse):
    write_cut(tmp_path, "echo", 0.2 * np.eye(1, 800, 300) + 0.1 * np.eye(1, 800, 332))
    line = lr.Telephone(impulse_response=tmp_path / "echo.wav", **IDEAL)
    assert one(line, impulse).load_audio().argmax() == 4000
    gains = gains_db(line, impulse)
    assert gains[1000] - gains[1250] == pytest.approx(20 * np.log10(1.5 / 0.5), abs=0.1)
    with pytest.raises(lr.RobustError, match=r"mute\.wav"):
        lr.Telephone(impulse_response=write_cut(tmp_path, "mute", np.zeros(100)))


def test_noise_and_hum_levels(tmp_path):
    silence = write_cut(tmp_path, "a", np.zeros(8000), 8000)
    for name in ("noise_db", "hum_db"):
        line = lr.Telephone(**{**IDEAL, name: -50}, mains_hz=50)
        assert decibels(one(line, silence).load_audio()) == pytest.approx(-50, abs=0.3)
    assert gains_db(line, silence).argmax() == 50


@pytest.mark.parametrize(("law", "smallest"), [("mu", 0), ("a", 8 / 32768)])
def test_g711(tmp_path, law, smallest):
    cut = write_cut(tmp_path, "a", noise(4, 8000), 8000)
    plain, coded = (
        one(lr.Telephone(line=0, **{**IDEAL, "law": x}), cut).load_audio() for x in (None, law)
    )
    assert len(np.unique(coded)) <= 256
    assert np.abs(coded).min() == smallest
    assert decibels(middle(plain)) - decibels(middle(coded - plain)) == pytest.approx(37.5, abs=1)
