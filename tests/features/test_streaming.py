import lhotse
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lhotse_robust as lr
from tests.planted_steps import random_network, selective
from tests.support import noise

AUDIO = noise(0.6) * np.linspace(0.2, 2, 9600, dtype="f4")
FRAMES = np.random.default_rng(0).normal(3, 2, (400, 13)).astype(np.float32)
BAND = lr.BandCompensator.fit([FRAMES[::-1]], [FRAMES], context=2)
FBANK = lr.Fbank(lr.FbankConfig(num_filters=15))
EXTRACTORS = {
    "network": lr.compensate(FBANK, selective(random_network(FBANK), FBANK), lr.Deltas()),
    "whisper": lr.compensate(lr.WhisperFbank(), random_network(lr.WhisperFbank())),
    "mfcc": lr.compensate(lr.Mfcc(), BAND, lr.OnlineMvn.fit([FRAMES]), lr.Deltas()),
    "stock": lr.compensate(lhotse.Fbank(), lr.ModulationFilter("butterworth")),
    "odd frames": lr.Fbank(lr.FbankConfig(frame_length=0.0313, frame_shift=0.0096)),
    "rasta": lr.compensate(lr.RastaPlp(), lr.OnlineMvn(variance=False)),
    "band-pass": lr.compensate(lr.front_end_preset("BPF-LP-MFCC", 16000), lr.Deltas(1)),
    "snsc": lr.SnscMfcc.with_noise([noise(seed=1)]),
}


@pytest.mark.parametrize("name", EXTRACTORS)
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(length=st.integers(0, 9600), cuts=st.lists(st.integers(0, 9600), max_size=40))
def test_any_chunking_gives_the_offline_features(name, length, cuts):
    stream, audio = lr.Stream(EXTRACTORS[name]), AUDIO[:length]
    stream.extract(AUDIO[::-1], 16000)  # must leave no trace
    parts = [*map(stream.push, np.split(audio, sorted(cuts))), stream.finish()]
    assert_allclose(
        np.concatenate(parts), lr.compensate(EXTRACTORS[name]).extract(audio, 16000), atol=2e-3
    )


@pytest.mark.parametrize("name", ["mfcc", "rasta", "band-pass"])
def test_the_stated_delay_is_the_true_one(name):
    stream = lr.Stream(EXTRACTORS[name])
    needed = 80 + round(stream.delay * 16000)  # the first frame's centre is half a hop in
    assert len(stream.push(AUDIO[: needed - 1])) == 0
    assert len(stream.push(AUDIO[needed - 1 : needed])) == 1


def test_whispers_floor_follows_the_loudest_frame_so_far():
    audio = np.concatenate([np.zeros(3200, "f4"), AUDIO[::-1], np.zeros(3200, "f4")])
    live, whole = (
        x.extract(audio, 16000) for x in (lr.Stream(lr.WhisperFbank()), lr.WhisperFbank())
    )
    peak = whole.max(axis=1).argmax()
    assert_allclose(live[peak:], whole[peak:], atol=1e-4)
    assert (live[:15] < whole[:15]).all()


@pytest.mark.parametrize(
    "extractor",
    [
        lr.compensate(lr.Mfcc(), lr.Cmn()),
        lr.SnscMfcc(),
        lr.compensate(FBANK, random_network(FBANK, lookahead=None)),
    ],
)
def test_steps_that_need_the_whole_utterance_say_so(extractor):
    with pytest.raises(lr.RobustError, match="whole utterance"):
        lr.Stream(extractor)


@pytest.mark.parametrize("variance", [True, False])
def test_online_mvn_is_the_papers_recursion_also_across_utterances(variance):
    step = lr.OnlineMvn.fit([FRAMES], variance=variance, forgetting=0.9)
    mean, square, expected = FRAMES.mean(0), (FRAMES**2).mean(0), []
    for x in np.tile(lr.Mfcc().extract(AUDIO, 16000), (2, 1)).astype(float):
        mean, square = 0.9 * mean + 0.1 * x, 0.9 * square + 0.1 * x**2
        expected.append((x - mean) / (np.sqrt(square - mean**2) if variance else FRAMES.std(0)))
    stream = lr.Stream(lr.compensate(lr.Mfcc(), step), carry_state=True)
    assert_allclose(
        np.concatenate([stream.extract(AUDIO, 16000) for _ in range(2)]), expected, atol=1e-3
    )


def test_unfitted_online_mvn_settles_at_once():
    normalised = lr.OnlineMvn()(100 + FRAMES)
    assert abs(normalised[20:].mean()) < 0.05
    assert normalised[20:].std() == pytest.approx(1, abs=0.05)
    assert not lr.OnlineMvn()(np.full((50, 2), -80)).round(3).any()


def test_the_last_utterances():
    stream = lr.Stream(
        lr.compensate(lr.Mfcc(), lr.OnlineMvn.fit([FRAMES], utterances=2)), carry_state=True
    )
    utterances = [noise(0.3, seed=i, level=0.1 * (i + 1)) for i in range(4)]
    plain = [lr.Mfcc().extract(audio, 16000) for audio in utterances]
    outputs = [stream.extract(audio, 16000) for audio in utterances]
    for index, past in ((0, FRAMES), (3, np.concatenate(plain[1:3]))):
        assert_allclose(outputs[index], (plain[index] - past.mean(0)) / past.std(0), atol=1e-3)
