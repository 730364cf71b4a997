import tracemalloc

import lhotse
import numpy as np
import pytest
import soundfile
import torch
from lhotse import CutSet
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.features.live.graph import checked_as_live
from tests.planted_steps import PlantedTilt
from tests.support import decibels, distance, features, middle, noise, tone, write_cut

NARROW = lr.BandLimit(300, 3400)
each_path = pytest.mark.parametrize(
    "path", [lr.compensate, checked_as_live], ids=["blocks", "live"]
)


@pytest.mark.parametrize(
    ("base", "per_db"),
    [(lr.Fbank(), np.log(10) / 10), (lhotse.Fbank(), np.log(10) / 10), (lr.WhisperFbank(), 1 / 40)],
)
@pytest.mark.parametrize("rate", [16000, 22050])
@each_path
def test_a_planted_correction_is_heard_in_decibels(base, per_db, rate, path):
    extractor = path(lr.compensate(base, PlantedTilt([-12 * per_db] * 40 + [6 * per_db] * 40)))
    for hertz, expected in ((500, -12), (5000, 6)):
        audio = tone(hertz, rate=rate, amplitude=0.1) + noise(rate=rate, level=1e-3)
        restored = lr.restore(audio, rate, extractor)
        assert (restored.shape, restored.dtype) == (audio.shape, np.float32)
        assert decibels(middle(restored)) - decibels(middle(audio)) == pytest.approx(
            expected, abs=0.3
        )


@pytest.mark.parametrize("base", [lr.Mfcc(), lr.Fbank(), lr.WhisperFbank()], ids=lambda b: b.name)
@each_path
def test_an_empty_band_comes_back_as_the_extractor_has_it(train, unseen, base, path):
    extractor = lr.compensate(base, lr.BandCompensator.fit(train, NARROW(train), base, classes=4))
    calls = NARROW(unseen.subset(first=5))
    heard = [
        base.extract(lr.restore(cut.load_audio(), 16000, path(extractor)), 16000) for cut in calls
    ]
    wanted = features(calls, extractor)
    assert distance(heard, wanted) < 0.15 * distance(features(calls, base), wanted)


def test_deltas_are_left_to_the_model(train, unseen):
    base, audio = lr.compensate(lr.Mfcc(), lr.Deltas()), NARROW(unseen)[0].load_audio()
    late = lr.BandCompensator.fit(train, NARROW(train), base, classes=2)
    restored = lr.restore(audio, 16000, lr.compensate(base, late))
    clean = lr.Mfcc().extract(unseen[0].load_audio(), 16000)
    after, before = (distance([lr.Mfcc().extract(x, 16000)], [clean]) for x in (restored, audio))
    assert after < before / 2
    assert_array_equal(lr.restore(audio, 16000, lr.compensate(base, late, lr.Cmn())), restored)


@pytest.mark.parametrize("length", [0, 1, 79, 81, 400])
@each_path
def test_any_length_and_tensors(length, path):
    extractor = path(lr.compensate(lr.Mfcc(), PlantedTilt([1.0] * 13)))
    restored = lr.restore(torch.from_numpy(noise()[:length]), 16000, extractor)
    assert restored.shape == (length,)
    assert torch.isfinite(restored).all()


def test_no_correction_returns_the_input():
    for extractor in (lr.Fbank(), lr.compensate(lr.Mfcc(), PlantedTilt([0.0] * 13))):
        assert_array_equal(lr.restore(noise(rate=8000), 8000, extractor), noise(rate=8000))


@pytest.mark.parametrize(
    ("extractor", "audio", "message"),
    [
        (lr.compensate(lr.Mfcc(), lr.Cmn()), noise(), "Cmn"),
        (lr.compensate(lr.Plp(), PlantedTilt([1.0] * 13)), noise(), "log-mel"),
        (lr.Mfcc(), noise().reshape(-1, 2), "Transpose"),
        (lr.Mfcc(), noise() * np.nan, "NaN"),
        (lr.Mfcc(), np.ones(99, np.int16), "±1"),
    ],
)
def test_what_has_no_waveform_is_refused(extractor, audio, message):
    with pytest.raises(lr.RobustError, match=message):
        lr.restore(audio, 16000, extractor)


def test_the_command_joins_blocks_without_seams_in_flat_memory(cli, tmp_path):
    lr.compensate(lr.Mfcc(), PlantedTilt([23**0.5 * np.log(0.25)] + [0.0] * 12)).to_yaml(
        tmp_path / "x.yaml"
    )
    peaks = []
    for seconds in (100, 400):
        folder = tmp_path / str(seconds)
        (folder / "in/day 1").mkdir(parents=True)
        write_cut(folder / "in/day 1", "call", noise(seconds))
        (folder / "in/day 1/call.txt").write_text("hello")
        tracemalloc.start()
        output = cli("restore", folder / "in", folder / "out", "--extractor", tmp_path / "x.yaml")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert "changed 1 of 1" in output
        assert CutSet.from_file(folder / "out/cuts.jsonl.gz")[0].supervisions[0].text == "hello"
        assert_allclose(
            soundfile.read(folder / "out/day 1/call.wav")[0], noise(seconds) / 2, atol=1e-3
        )
    assert peaks[1] < 1.2 * peaks[0]


@each_path
def test_the_command_keeps_channels_peaks_and_inputs(cli, tmp_path, path):
    path(lr.compensate(lr.Fbank(), PlantedTilt([np.log(9)] * 80))).to_yaml(tmp_path / "x.yaml")
    audio = np.array([tone(500, rate=8000, amplitude=0.4), tone(1000, rate=8000) / 10])
    write_cut(tmp_path, "call", audio, 8000)
    arguments = ["--extractor", tmp_path / "x.yaml"]
    with pytest.warns(UserWarning, match="--resample"):
        cli("restore", tmp_path / "call.wav", tmp_path / "out", *arguments)
    (cut,) = CutSet.from_file(tmp_path / "out/cuts.jsonl.gz")
    assert_allclose(middle(cut.load_audio()), 3 * middle(audio), atol=0.02)
    cli("restore", tmp_path / "call.wav", tmp_path / "wide", *arguments, "--resample")
    assert soundfile.info(tmp_path / "wide/call.wav").samplerate == 16000
    assert "also an input" in cli(
        "restore", tmp_path / "call.wav", tmp_path, *arguments, "--resample", fails=True
    )
