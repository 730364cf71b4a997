"""What every distortion owes to arrays and tensors."""

import pickle
from dataclasses import dataclass
from functools import partial

import lhotse
import numpy as np
import pytest
import torch
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.transforms.distortion import Distortion
from tests.support import RATE, noise, one, snr, write_cut
from tests.transforms.distortions import DISTORTIONS

ALL = DISTORTIONS | {"mix": partial(lr.TrainingMix, call_share=1)}
AUDIO = (noise(1.0) * np.hanning(RATE)).astype("f4")


@pytest.fixture(params=ALL)
def make(request):
    return ALL[request.param]


def test_every_distortion_has_an_example():
    classes = (getattr(lr, name) for name in lr.__all__ if name[0].isupper())
    assert {type(make()) for make in ALL.values()} == {
        c for c in classes if issubclass(c, Distortion)
    }


@pytest.mark.parametrize(
    ("audio", "rate", "settings"),
    [
        (AUDIO[:-3], RATE, {}),
        (np.array([AUDIO, 0.1 * AUDIO[::-1]]), 11025, {"output_rate": 8000}),
        (AUDIO, RATE, {"output_rate": 8000, "p": 0}),
        (np.tile(AUDIO, 31), 8000, {}),
    ],
    ids=["mono", "stereo", "left alone", "over a minute"],
)
def test_an_array_gets_the_samples_of_a_cut_with_the_same_draws(
    make, tmp_path, audio, rate, settings
):
    cut, distortion = write_cut(tmp_path, "a", audio, rate), make(seed=3, **settings)
    applied = distortion.apply(audio, rate, cut_id=cut.id)
    assert_array_equal(np.atleast_2d(applied), one(distortion, cut).load_audio())


def test_shape_type_and_device_are_kept_and_the_input_is_untouched(make):
    distortion, tensor = make(seed=0), torch.from_numpy(AUDIO.copy())
    expected = distortion.apply(AUDIO, RATE, cut_id="a")
    assert not np.array_equal(expected, AUDIO)
    for given in (
        AUDIO.astype("f8"),
        AUDIO[None],
        np.repeat(AUDIO, 2)[::2],
        tensor,
        tensor.double()[None],
    ):
        result = distortion.apply(given, np.int64(RATE), cut_id="a")
        assert (type(result), result.dtype, result.shape) == (type(given), given.dtype, given.shape)
        assert_array_equal(np.ravel(result), expected)
        assert_array_equal(np.ravel(given), AUDIO)
    assert distortion.apply(AUDIO.tolist(), RATE, cut_id="a") == expected.tolist()
    reduced = tensor.to("cuda" if torch.cuda.is_available() else "cpu", torch.bfloat16)
    result = distortion.apply(reduced, torch.tensor(RATE))
    assert (result.dtype, result.device) == (reduced.dtype, reduced.device)


class Epoch:
    def __init__(self, distortion):
        self.distortion = distortion

    def __getitem__(self, index):
        return np.hstack([self.distortion.apply(AUDIO[6000:10000], RATE) for _ in range(12)])


def test_each_worker_and_epoch_draws_anew(make):
    """Even where workers are seeded alike in every epoch, as icefall's are."""
    loader = torch.utils.data.DataLoader(
        Epoch(make()), None, sampler=[0, 1], num_workers=2, worker_init_fn=lhotse.fix_random_seed
    )
    assert len({audio.numpy().tobytes() for audio in (*loader, *loader)}) == 4


def test_with_a_seed_the_draws_follow_the_audio():
    def snrs(distortion, utterances):
        return [snr(audio, distortion.apply(audio, RATE)) for audio in utterances]

    distortion, utterances = (
        lr.AddNoise(snr_db=(0, 30), seed=1),
        [noise(0.2, seed=n) for n in range(20)],
    )
    drawn = snrs(distortion, utterances)
    assert np.ptp(drawn) > 15
    assert snrs(pickle.loads(pickle.dumps(distortion)), utterances[::-1]) == drawn[::-1]
    assert snrs(lr.AddNoise(snr_db=(0, 30), seed=2), utterances) != drawn


@pytest.mark.parametrize(
    ("audio", "rate", "message"),
    [
        ((AUDIO * 32767).astype("i2"), RATE, "not floating point"),
        (torch.ones(100, dtype=torch.int32), RATE, "not floating point"),
        (AUDIO.astype("c8"), RATE, "not floating point"),
        (AUDIO * 32767, RATE, "far outside"),
        (np.append(AUDIO, np.nan), RATE, "NaN"),
        (np.append(AUDIO, -np.inf), RATE, "infinity"),
        (AUDIO[:, None], RATE, "Transpose"),
        (np.zeros((20, 2)), RATE, "Transpose"),
        (np.zeros((2, 1, 100)), RATE, "one by one"),
        (AUDIO[:0], RATE, "no samples"),
        ({"array": AUDIO}, RATE, "not a dict"),
        (AUDIO, 16, "in hertz"),
        (AUDIO, None, "in hertz"),
    ],
)
def test_bad_input_is_refused_even_if_it_would_be_left_alone(audio, rate, message):
    for make in ALL.values():
        with pytest.raises(lr.RobustError, match=message):
            make(p=0).apply(audio, rate)


def test_a_subclass_that_draws_in_its_own_way_is_stored_as_its_base(tmp_path):
    @dataclass
    class Loud(lr.AddNoise):
        snr_db: float = -5

    (stored,) = one(Loud(), write_cut(tmp_path, "a", AUDIO)).recording.to_dict()["transforms"]
    assert (stored["name"], stored["kwargs"]["snr_db"]) == ("RobustAddNoise", -5)
