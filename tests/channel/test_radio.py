import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_array_equal

from lhotse_robust.channel.gsm import full_rate
from lhotse_robust.channel.gsm.radio import Radio, simulate
from lhotse_robust.channel.gsm.traffic import traffic_channel
from lhotse_robust.dsp.noise import to_int16
from tests.support import decibels, tone


@pytest.mark.parametrize(
    ("ber", "fer", "rber"),
    [(1e-2, 0.479, 0.2753), (2.5e-2, 2.9296, 0.8061), (5e-2, 12.333, 2.3222)],
)
def test_half_rate_is_near_the_papers_table(ber, fer, rber):
    rates = simulate(traffic_channel("hs"), Radio(ber, seed=1), 60_000)
    assert rates.ber == pytest.approx(ber, rel=0.05)
    assert 1 / 1.5 < 100 * rates.fer / fer < 1.5
    assert 1 / 1.5 < 100 * rates.rber / rber < 1.5


def test_soft_decisions_lose_fewer_frames_to_the_same_errors():
    hard, soft = (
        simulate(traffic_channel("fs"), Radio(0.05, 0, soft_decisions=s), 5000)
        for s in (False, True)
    )
    assert soft.ber == hard.ber
    assert soft.fer < hard.fer / 2


def test_fading_has_the_correlation_of_jakes():
    power = Radio(0.01, 0, speed_kmh=10, shadowing_db=0).burst_snrs(0, 400_000, 0.005)
    doppler_hz = 10 / 3.6 * 900e6 / 3e8
    for lag in (2, 5, 9, 15):
        expected = scipy.special.j0(2 * np.pi * doppler_hz * 0.005 * lag) ** 2
        assert np.corrcoef(power[lag:], power[:-lag])[0, 1] == pytest.approx(expected, abs=0.05)


def test_any_stretch_of_the_link_can_be_computed_alone():
    channel, radio = traffic_channel("fs"), Radio(0.05, 0)
    frames = np.random.default_rng(0).integers(2, size=(200, 260), dtype=np.uint8)
    assert_array_equal(
        radio.carry(channel, frames[150:], 150).frames, radio.carry(channel, frames).frames[150:]
    )


def test_concealment_repeats_fades_and_mutes():
    frames = full_rate.encode(to_int16(tone(500, 1.0, 8000)))
    concealed = full_rate.conceal(frames, np.arange(50) >= 20)
    assert_array_equal(concealed[:21], frames[[*range(20), 19]])
    maxima = full_rate.to_fields(concealed)[:, 11::17]
    assert_array_equal(maxima[21], np.maximum(maxima[20] - 4, 0))
    audio = full_rate.decode(concealed).reshape(50, 160) / 32768
    assert decibels(audio[20]) == pytest.approx(decibels(audio[19]), abs=6)
    assert decibels(audio[36:]) < -60
