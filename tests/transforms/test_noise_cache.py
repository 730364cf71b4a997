import numpy as np
import pytest
import soundfile
from lhotse import CutSet, Recording
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.transforms import noise_cache, noise_source
from tests.support import RATE, noise, one, tone, write_cut


@pytest.fixture(autouse=True)
def kept(monkeypatch):
    monkeypatch.setattr(noise_source, "_kept", noise_cache.NoiseCache())
    return noise_source._kept._audio


@pytest.mark.parametrize(("start", "seconds"), [(0, 3), (0.50003125, 2), (1, 0.3)])
def test_a_kept_noise_sounds_as_one_that_is_read(tmp_path, kept, start, seconds):
    hiss = write_cut(tmp_path, "hiss", noise(3)).truncate(offset=start, duration=seconds)
    noisy = one(lr.AddNoise(hiss, seed=0), write_cut(tmp_path, "a", noise(1)[::-1]))
    read = noisy.load_audio()
    assert not kept
    for _ in range(12):
        assert_array_equal(noisy.load_audio(), read)
    assert len(kept) == 1


def test_a_noise_file_that_changes_is_read_again(tmp_path):
    hiss = write_cut(tmp_path, "hiss", noise(3))
    noisy = one(lr.AddNoise(hiss, seed=0), speech := write_cut(tmp_path, "a", noise(1)[::-1]))
    before = [noisy.load_audio() - speech.load_audio() for _ in range(5)][-1]
    soundfile.write(tmp_path / "hiss.wav", -noise(3), RATE, "FLOAT")
    assert noisy.load_audio() - speech.load_audio() == pytest.approx(-before, abs=1e-6)


def test_a_fault_outside_the_noise_cut_is_never_met(tmp_path, kept):
    hiss = write_cut(tmp_path, "hiss", noise(4)).truncate(duration=2)
    soundfile.write(tmp_path / "hiss.wav", noise(3), RATE, "FLOAT")
    noisy = one(lr.AddNoise(hiss, seed=0), write_cut(tmp_path, "a", noise(1)[::-1]))
    assert len({noisy.load_audio().tobytes() for _ in range(8)}) == 1


def test_noise_that_does_not_fit_is_not_read_whole_again_and_again(tmp_path, monkeypatch):
    monkeypatch.setattr(noise_cache, "MAX_KEPT_SAMPLES", 40 * RATE)
    recordings = [write_cut(tmp_path, f"hiss{n}", noise(10)).recording for n in range(8)]
    seconds, load, store = [], Recording.load_audio, noise_cache.NoiseCache()
    monkeypatch.setattr(Recording, "load_audio", lambda *a: seconds.append(a[3]) or load(*a))
    for index in np.random.default_rng(0).integers(8, size=400):
        store.read(recordings[index], 0, 1.0, RATE // 2)
    assert sum(seconds) <= 2 * 400 * 0.5


def test_memory_is_bounded_however_much_noise_there_is(tmp_path, kept, monkeypatch):
    monkeypatch.setattr(noise_cache, "MAX_KEPT_SAMPLES", 8 * RATE)
    noises = [write_cut(tmp_path, f"hiss{n}", np.roll(noise(2), n)) for n in range(12)]
    speech = write_cut(tmp_path, "a", noise(0.5))
    for cut in lr.AddNoise(noises, seed=0)(
        CutSet.from_cuts(speech.with_id(str(n)) for n in range(80))
    ):
        cut.load_audio()
        assert sum(map(len, kept.values())) <= 8 * RATE
    assert len(kept) == 4


@pytest.mark.parametrize("rate", [8000, 22050, 44100])
def test_resampled_noise_is_served_from_memory_and_keeps_its_place(tmp_path, monkeypatch, rate):
    """Only the file's second half, which is the cut, has the upper tone."""
    halves = np.append(tone(500, 2, rate=rate), tone(3000, 2, rate=rate))[:-1]
    resampled = write_cut(tmp_path, "noise", halves, rate).truncate(offset=2).resample(RATE)
    speech, distortion = noise(1), lr.AddNoise(resampled, snr_db=0, seed=0)
    first, *_ = (distortion.apply(speech, RATE) for _ in range(6))
    monkeypatch.setattr(Recording, "load_audio", None)
    assert_array_equal(distortion.apply(speech, RATE), first)
    power = np.abs(np.fft.rfft(first - speech)) ** 2
    assert power[2990:3010].sum() > 0.99 * power.sum()


def test_noise_that_was_made_narrowband_stays_so(tmp_path):
    narrow = write_cut(tmp_path, "noise", noise(3, seed=1)).resample(8000)
    power = np.abs(np.fft.rfft(lr.AddNoise(narrow).apply(noise(1), RATE) - noise(1))) ** 2
    assert power[4500:].sum() < 1e-3 * power.sum()


def test_a_noise_with_a_pause_is_read_again_when_it_changes(tmp_path):
    speech, added = write_cut(tmp_path, "a", noise(2)), []
    for sign in (1, -1):
        hum = write_cut(tmp_path, "hum", np.append(sign * tone(200, 0.6), np.zeros(RATE)))
        added.append(one(lr.AddNoise(hum, seed=0), speech).load_audio() - speech.load_audio())
    assert added[1] == pytest.approx(-added[0], abs=1e-6)
