"""The half-rate codec. Most of this needs libgsmhr, which no package has."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.channel import libraries
from lhotse_robust.channel.gsm import half_rate
from lhotse_robust.channel.gsm.tables import UNVOICED_BIT_ORDER, VOICED_BIT_ORDER
from lhotse_robust.dsp.noise import to_int16
from tests.support import decibels, need, noise, one, snr, tone, write_cut


@pytest.fixture
def library():
    try:
        libraries.library_for("hr")
    except lr.RobustError as error:
        need("gsmhr", False, str(error))


@pytest.fixture
def vowel():
    """A second of a voice that begins at once, then a second of faint noise."""
    harmonics = sum(tone(130 * k, 1.0, 8000, 0.1 / (1 + abs(k - 6))) for k in range(5, 14))
    return np.r_[harmonics * np.linspace(1, 0.3, 8000), noise(1, 8000) / 100]


def test_a_missing_library_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(libraries.LIBRARIES, "hr", ("absent", libraries.LIBRARIES["hr"][1]))
    libraries.library_for.cache_clear()
    with pytest.raises(lr.RobustError, match=r"gapk.*--enable-gsmhr.*amr-hr"):
        lr.Gsm("hr")


def test_the_delay_is_removed(library, tmp_path):
    clicks = noise(2, 8000) * (np.arange(16000) % 800 < 400)
    coded = one(lr.Gsm("hr", 0), write_cut(tmp_path, "a", clicks, 8000)).load_audio()[0]
    assert scipy.signal.correlate(coded, clicks).argmax() + 1 == len(clicks)


def test_speech_keeps_its_start_and_a_pause_its_noise(library, vowel, tmp_path):
    cut = write_cut(tmp_path, "a", vowel, 8000)
    coded, damaged = (one(lr.Gsm("hr", ber, seed=0), cut).load_audio()[0] for ber in (0, 0.2))
    assert snr(vowel, damaged) < snr(vowel, coded) - 2
    assert decibels(coded[1200:3200]) == pytest.approx(decibels(vowel[1200:3200]), abs=3)
    assert half_rate.encode(to_int16(vowel))[1][-20:].all()
    assert decibels(coded[-3200:]) == pytest.approx(decibels(vowel[-3200:]), abs=4)


def test_lost_frames_are_concealed_and_then_muted(library, vowel):
    frames, is_pause = half_rate.encode(to_int16(vowel[:8000]))
    bad = np.arange(len(frames)) >= 20
    frames[bad] = np.random.default_rng(0).integers(2, size=frames[bad].shape)
    levels = list(map(decibels, half_rate.decode(frames, bad, is_pause).reshape(-1, 160) + 0.01))
    assert levels[20] == pytest.approx(levels[19], abs=4)
    assert levels[-1] < levels[19] - 30


def test_no_stream_depends_on_another_before_or_beside_it(library, vowel):
    def decoded(gain):
        frames, is_pause = half_rate.encode(to_int16(gain * vowel))
        return half_rate.decode(frames, np.zeros(len(frames), bool), is_pause)

    gains = np.linspace(0.2, 1, 6)
    with ThreadPoolExecutor(6) as pool:
        together = list(pool.map(decoded, gains))
    half_rate._encodings.clear()
    assert_array_equal(together, list(map(decoded, gains[::-1]))[::-1])


def test_gapks_vectors(library):
    speech = Path(os.environ.get("GAPK_ROOT", "."), "tests/ref-files/hhgttg_part1_5.s16")
    need("gsmhr", speech.is_file(), "GAPK_ROOT names no checkout of gapk")
    frames = np.unpackbits(np.fromfile(f"{speech}.rtp-hr-etsi", np.uint8).reshape(-1, 14), axis=1)
    unvoiced, voiced = (
        frames[:, list(map(int, order.split()))] for order in (UNVOICED_BIT_ORDER, VOICED_BIT_ORDER)
    )
    sent, never = np.where(frames[:, [34]] | frames[:, [35]], voiced, unvoiced), np.zeros(250, bool)
    decoded = np.fromfile(f"{speech}.rtp-hr-etsi.s16", "<i2")
    assert_array_equal(half_rate.decode(sent, never, never), decoded)
    # Before these, the vectors have comfort noise in place of speech. docs/gsm.md says why.
    assert_array_equal(half_rate.encode(np.fromfile(speech, "<i2"))[0][30:], sent[30:])
