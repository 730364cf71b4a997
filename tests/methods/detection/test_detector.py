"""The detector of a channel, in whole calls."""

import numpy as np
import pytest
import scipy.signal
import soxr

import lhotse_robust as lr
from lhotse_robust.dsp.noise import coloured_noise
from lhotse_robust.features.coverage import Coverage
from lhotse_robust.features.layout import mel_space_of
from lhotse_robust.methods.detection.selective import Selective
from lhotse_robust.methods.detection.training import fit_detector
from tests.planted_steps import PlantedTilt
from tests.support import noise, tone

BASE = lr.Fbank(lr.FbankConfig(num_filters=24))


def narrowed(audio):
    return soxr.resample(soxr.resample(audio, 16000, 8000), 8000, 16000)


@pytest.fixture(scope="module")
def shares(train):
    """Gives the share of the correction in each frame of some audio."""
    clean = list(train.subset(first=40))
    weights = fit_detector(clean, list(lr.BandLimit(high_hz=3800)(train))[:40], BASE, 0, None)
    step = PlantedTilt([1.0] * 24).to_dict()
    selective = Selective(step=step, strength=1, detector=weights, space=mel_space_of(BASE))

    def of(audio):
        plain = BASE.extract(audio, 16000)
        return (selective(plain) - plain)[:, 0]

    return of


@pytest.fixture(scope="module")
def speech(unseen):
    return np.hstack([cut.load_audio()[0] for cut in unseen])[: 6 * 16000]


@pytest.mark.parametrize("is_call", [True, False])
@pytest.mark.parametrize(
    "hiss", [noise(60, level=0), noise(60, level=2e-3), narrowed(noise(60) / 50)]
)
def test_the_verdict_on_the_speech_outlasts_a_pause_of_a_minute(shares, speech, hiss, is_call):
    turn = narrowed(speech) if is_call else speech
    assert shares(np.hstack([turn, np.zeros(8000), hiss, turn]))[100:] == pytest.approx(
        float(is_call), abs=1e-4
    )


def test_mild_noise_and_another_resampler_do_not_shut_it(shares, speech):
    call = soxr.resample(speech, 16000, 8000)
    pink = 0.1 * call.std() * coloured_noise("pink", len(call), 8000, np.random.default_rng(0))
    for audio in (soxr.resample(call + pink, 8000, 16000), scipy.signal.resample_poly(call, 2, 1)):
        assert shares(audio).mean() > 0.97


def test_it_follows_a_call_that_changes_its_channel(shares, speech):
    speech = np.tile(speech, 2)
    parts = np.split(shares(np.hstack([speech, narrowed(speech), speech])), 3)
    assert [part[600:].mean() for part in parts] == pytest.approx([0, 1, 0], abs=0.01)


def test_only_speech_counts_toward_the_share_that_was_corrected(speech):
    ringing = tone(440, 6) + tone(480, 6)
    call = np.hstack([speech, noise(6, level=1e-3), ringing / 4, speech])
    for changed, share in (([1, 0, 0, 0], 0.5), ([0, 1, 1, 0], 0), ([1, 0, 0, 1], 1)):
        assert Coverage.of(call, 16000, np.array(changed)).share == pytest.approx(share, abs=0.05)
    assert Coverage.of(noise(6), 16000, np.array([True])).share is None
