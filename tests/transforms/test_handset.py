import numpy as np
import pytest
import soundfile

import lhotse_robust as lr
from tests.support import RATE, decibels, noise, one, snr, tone, write_cut

NOTHING = {"suppression_db": 0, "gate_db": None, "level_db": None, "seed": 0}


def bursts(levels=(0.1, 0.1)):
    """A second of faint noise before and after each second of tone."""
    parts = [np.zeros(RATE)]
    for level in levels:
        parts += [tone(700, amplitude=level), np.zeros(RATE)]
    audio = np.concatenate(parts)
    return audio + noise(len(audio) / RATE, level=0.001)


def through(tmp_path, audio, **settings):
    cut = write_cut(tmp_path, "a", audio)
    return one(lr.Handset(**NOTHING | settings), cut).load_audio()[0]


def span(audio, start, stop):
    return audio[round(start * RATE) : round(stop * RATE)]


def test_with_everything_off_the_audio_is_unchanged(tmp_path):
    assert snr(bursts(), through(tmp_path, bursts())) > 100


@pytest.mark.parametrize("depth", [6, 15])
def test_suppression_lowers_the_noise_and_keeps_the_speech(tmp_path, depth):
    heard = through(tmp_path, bursts(), suppression_db=depth)
    assert decibels(span(heard, 0.1, 0.9)) == pytest.approx(-60 - depth, abs=1)
    assert snr(span(tone(700, 2, amplitude=0.1), 1.1, 1.9), span(heard, 1.1, 1.9)) > 37


@pytest.mark.parametrize("repeats", [1, 11])  # the second is a long cut, distorted in blocks
@pytest.mark.parametrize("scale", [1, 0.01])
def test_the_gate_opens_with_the_speech_and_closes_after_its_hold(tmp_path, repeats, scale):
    heard = through(tmp_path, scale * bursts([0.1] * 2 * repeats), gate_db=-20, hold=0.3)
    edges = np.flatnonzero(np.diff(heard != 0)) / RATE
    assert edges == pytest.approx(
        [t + k for t in range(1, 4 * repeats, 2) for k in (0, 1.3)], abs=0.02
    )


def test_comfort_noise_fills_the_gaps_with_other_noise_of_that_level(tmp_path):
    heard = through(tmp_path, bursts(), gate_db=-20, hold=0.1, comfort_db=-6)
    gap, original = (span(audio, 2.2, 2.9) for audio in (heard, bursts()))
    assert decibels(gap) == pytest.approx(-66, abs=1.5)
    assert abs(np.corrcoef(gap, original)[0, 1]) < 0.05


def test_gain_control_reaches_its_level_and_evens_the_speech(tmp_path):
    heard = through(tmp_path, bursts([0.02, 0.04]), level_db=-20)
    assert [decibels(span(heard, t + 0.35, t + 0.65)) for t in (1, 3)] == pytest.approx(
        [-20, -20], abs=0.5
    )


def test_too_much_gain_clips(tmp_path):
    heard = through(tmp_path, bursts(), level_db=0)
    assert np.abs(heard).max() == 1
    assert np.mean(np.abs(span(heard, 1.35, 1.65)) == 1) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize(("offset", "hiss"), [(0, 0), (8 / 32768, 0), (0.005, 1e-4)])
def test_an_idle_line_is_not_turned_up_to_speech(tmp_path, offset, hiss):
    heard = through(tmp_path, offset + noise(level=hiss), level_db=-16)
    assert decibels(span(heard, 0.1, 0.9)) < -49


def test_a_loud_ending_does_not_pass_for_a_long_cuts_noise(tmp_path):
    audio = np.append(bursts([0.1] * 30)[: 60 * RATE], tone(700, 0.2, amplitude=0.3))
    heard = through(tmp_path, audio, gate_db=-20, hold=0.1, comfort_db=0)
    assert decibels(span(heard, 2.2, 2.9)) == pytest.approx(-60, abs=1.5)


@pytest.mark.parametrize("kbps", [16, 32])
def test_mp3_harms_as_much_as_libsndfile_at_that_bit_rate(tmp_path, kbps):
    audio = noise(3, 8000) * tone(1, 3, 8000, 1)
    settings = {"bitrate_mode": "CONSTANT", "compression_level": (64 - kbps) / 56}
    soundfile.write(tmp_path / "a.mp3", audio, 8000, **settings)
    theirs = soundfile.read(tmp_path / "a.mp3")[0]
    lag = np.correlate(theirs[:10000], audio[:8000]).argmax()
    ours = one(lr.Mp3(kbps), write_cut(tmp_path, "a", audio, 8000)).load_audio()[0]
    assert snr(audio, ours) == pytest.approx(snr(audio, theirs[lag:][: len(audio)]), abs=2)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (lr.Handset, {"gate_db": 20}, "from -80 to 0"),
        (lr.Handset, {"hold": (0.1, 2)}, "from 0 to 0.7"),
        (lr.Handset, {"suppression_db": None}, "finite number"),
        (lr.Mp3, {"kbps": 128}, "at 8000 Hz. Give one of"),
        (lr.Mp3, {"rate": 9000}, "Choose from"),
    ],
)
def test_bad_settings(kind, settings, message):
    with pytest.raises(lr.RobustError, match=message):
        kind(**settings)
