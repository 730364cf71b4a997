from dataclasses import dataclass

import numpy as np
import pytest
import scipy.signal
from lhotse import CutSet, RecordingSet
from lhotse.augmentation import AudioTransform

import lhotse_robust as lr
from tests.support import RATE, decibels, noise, one, snr, tone, write_cut


def added(cut, distortion):
    return (one(distortion, cut).load_audio() - cut.load_audio())[0]


@pytest.mark.parametrize("source", ["white", "pink", (0.3, 22050), (5, 8000)])
@pytest.mark.parametrize("seconds", [1, 45])
def test_global_snr(tmp_path, source, seconds):
    if not isinstance(source, str):
        source = CutSet.from_cuts([write_cut(tmp_path, "n", noise(*source), source[1])])
    cut = write_cut(tmp_path, "a", tone(440, seconds) * np.linspace(0, 1, seconds * RATE))
    extra = added(cut, lr.AddNoise(source, snr_db=7, seed=0))
    assert decibels(cut.load_audio()) - decibels(extra) == pytest.approx(7, abs=0.01)
    assert decibels(extra[:4000]) == pytest.approx(decibels(extra[-4000:]), abs=2)


def test_each_cut_measures_as_its_manifest_says(train):
    noisy = lr.AddNoise("white", snr_db=(0, 20), seed=0)(train)
    stated = [cut.to_dict()["recording"]["transforms"][0]["kwargs"]["snr_db"] for cut in noisy]
    assert len(set(stated)) == len(train)
    assert 0 <= min(stated) < 3 < 17 < max(stated) <= 20
    measured = [snr(a.load_audio(), b.load_audio()) for a, b in zip(train, noisy)]
    assert measured == pytest.approx(stated, abs=0.01)


@pytest.mark.parametrize(("colour", "per_octave"), [("white", 0), ("pink", -3.01)])
def test_colours(tmp_path, colour, per_octave):
    extra = added(write_cut(tmp_path, "a", tone(440, 10)), lr.AddNoise(colour, seed=0))
    hertz, power = scipy.signal.welch(extra, RATE, nperseg=1024)
    slope = np.polyfit(np.log2(hertz[5:-1]), 10 * np.log10(power[5:-1]), 1)[0]
    assert slope == pytest.approx(per_octave, abs=0.1)


def test_recorded_noise_keeps_its_pitch(tmp_path):
    hum = RecordingSet.from_recordings(
        [write_cut(tmp_path, "n", tone(1000, 0.2, 44100), 44100).recording]
    )
    extra = added(write_cut(tmp_path, "a", noise()), lr.AddNoise(hum, seed=0))
    assert np.abs(np.fft.rfft(extra)).argmax() == 1000


def test_a_silent_stretch_of_noise_is_passed_over(tmp_path):
    sparse = write_cut(tmp_path, "n", np.append(np.zeros(30 * RATE), noise(0.1)))
    cut = write_cut(tmp_path, "a", tone(440, 0.5))
    noisy = one(lr.AddNoise(CutSet.from_cuts([sparse]), 10, seed=0), cut)
    assert snr(cut.load_audio(), noisy.load_audio()) == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("samples", [0, 800])
def test_empty_or_silent_noise_names_its_file(tmp_path, samples):
    silence = CutSet.from_cuts([write_cut(tmp_path, "hush", np.zeros(samples))])
    with pytest.raises(lr.RobustError, match=r"hush\.wav"):
        added(write_cut(tmp_path, "a", noise()), lr.AddNoise(silence))


def test_noise_as_a_file_a_recording_or_a_cut(tmp_path):
    hum, cut = write_cut(tmp_path, "n", tone(1000)), write_cut(tmp_path, "a", noise())
    for source in (tmp_path / "n.wav", str(tmp_path / "n.wav"), hum.recording, hum):
        assert np.abs(np.fft.rfft(added(cut, lr.AddNoise(source)))).argmax() == 1000


def test_silent_speech_warns(tmp_path):
    with pytest.warns(UserWarning, match="mute is digital silence"):
        assert not added(write_cut(tmp_path, "mute", np.zeros(800)), lr.AddNoise()).any()


@pytest.mark.parametrize("seconds", [1, 45])
def test_offsets_and_silence_do_not_count(tmp_path, seconds):
    speech = tone(440, seconds, amplitude=0.05)
    cut = write_cut(tmp_path, "a", np.pad(speech, (RATE, 0)) + 0.3).pad(seconds + 2)
    sparse = write_cut(tmp_path, "n", np.pad(noise(0.7), (3 * RATE, 50 * RATE)) - 0.2)
    extra = added(cut, lr.AddNoise(sparse, 10, seed=0))
    assert decibels(speech) - decibels(extra) == pytest.approx(10, abs=0.1)
    assert decibels(extra[:4000]) == pytest.approx(decibels(extra[-4000:]), abs=1)


def test_each_side_of_a_long_call_gets_its_own_snr(tmp_path):
    call = write_cut(tmp_path, "call", [tone(440, 41), tone(440, 41) / 20])
    noisy = one(lr.AddNoise(snr_db=5, seed=0), call)
    for channel in (0, 1):
        clean, heard = (cut.with_channels(channel).load_audio() for cut in (call, noisy))
        assert snr(clean, heard) == pytest.approx(5, abs=0.01)


def test_a_long_cut_is_measured_as_a_level_changing_transform_gives_it(tmp_path):
    @dataclass
    class ToPeak(AudioTransform):
        def __call__(self, samples, sampling_rate):
            return samples / np.abs(samples).max()

        def reverse_timestamps(self, offset, duration, sampling_rate):
            return offset, duration

    cut = write_cut(tmp_path, "a", np.append(tone(440, 9), tone(440, 70) / 30))
    cut.recording.transforms = [ToPeak()]
    assert snr(cut.load_audio(), one(lr.AddNoise(), cut).load_audio()) == pytest.approx(
        10, abs=0.01
    )


def test_every_channel_of_a_noise_is_drawn(tmp_path):
    cut, stereo = (
        write_cut(tmp_path, "a", noise()),
        write_cut(tmp_path, "n", [tone(500), tone(900)]),
    )
    heard = {
        np.abs(np.fft.rfft(added(cut, lr.AddNoise(stereo, seed=s)))).argmax() for s in range(9)
    }
    assert heard == {500, 900}


def test_one_stored_gain_serves_every_channel_that_is_read(tmp_path):
    stereo = write_cut(tmp_path, "a", [noise(45, 8000, seed) for seed in (1, 2)], 8000)
    whole = one(lr.AddNoise(seed=0), stereo.with_channels(0)).recording.load_audio()
    added = whole - stereo.load_audio()
    assert np.abs(added[0] - added[1]).max() < 1e-6 < added[0].std()
