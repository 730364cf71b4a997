import numpy as np
import pytest

import lhotse_robust as lr
from lhotse_robust.channel.gsm import amr
from lhotse_robust.channel.gsm.traffic import AMR_BITS
from tests.support import middle, noise, one, snr, tone, write_cut

MODES = [("fr", None), *(("amr", k) for k in AMR_BITS), *(("amr-hr", k) for k in AMR_BITS if k < 8)]


@pytest.fixture
def vowel(tmp_path):
    harmonics = sum(tone(130 * k, 2.0, 8000, 0.1 / (1 + abs(k - 6))) for k in range(5, 14))
    return write_cut(tmp_path, "vowel", harmonics, 8000)


@pytest.mark.parametrize(("codec", "kbps"), MODES)
def test_every_mode_carries_speech_and_suffers_from_errors(vowel, codec, kbps):
    clean = vowel.load_audio()
    coded, damaged = (one(lr.Gsm(codec, ber, kbps, seed=0), vowel).load_audio() for ber in (0, 0.2))
    assert snr(clean, coded) > 3
    assert snr(clean, damaged) < snr(clean, coded) - 2


@pytest.mark.parametrize("make", [lambda: lr.Gsm(ber=0), lambda: lr.Gsm("amr", 0), lr.Telephone])
def test_loud_input_is_limited_not_wrapped(tmp_path, make):
    loud = tone(500, 1.0, 8000, amplitude=3)
    audio = one(make(), write_cut(tmp_path, "a", loud, 8000)).load_audio()[0]
    assert np.corrcoef(middle(audio), middle(loud))[0, 1] > 0.7


def test_error_rates_of_cuts(tmp_path):
    cut = write_cut(tmp_path, "a", noise(60, 8000), 8000)
    distorted = one(lr.Gsm(ber=0.05, seed=0, output_rate=16000), cut)
    whole = lr.Gsm.error_rates(distorted)
    assert whole.ber == pytest.approx(0.05, rel=0.35)
    assert 0 < whole.rber < whole.ber < whole.fer
    parts = [lr.Gsm.error_rates(distorted.truncate(offset=t, duration=3)) for t in range(0, 60, 3)]
    assert np.mean([part.ber for part in parts]) == pytest.approx(whole.ber, rel=0.01)
    assert np.std([part.ber for part in parts]) > 0.005
    assert lr.Gsm.error_rates(one(lr.Gsm(ber=0), cut).resample(16000)).fer == 0
    with pytest.raises(lr.RobustError, match="no Gsm distortion"):
        lr.Gsm.error_rates(cut)


def test_presets():
    assert lr.Gsm.preset("channel3").ber == 0.025
    assert lr.Gsm.preset("quality4", "amr").ber == (0.016, 0.032)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"codec": "hr", "kbps": 5.6}, "one bit rate"),
        ({"ber": 2.5}, "ber"),
        ({"codec": "amr-hr", "kbps": 12.2}, "7.95"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(lr.RobustError, match=message):
        lr.Gsm(**options)


def test_a_pyav_without_the_amr_encoder_gives_the_line_that_installs_one(monkeypatch):
    monkeypatch.setattr(amr, "LIBRARY", "no such library")
    with pytest.raises(lr.RobustError, match="pip install"):
        lr.Gsm("amr")
