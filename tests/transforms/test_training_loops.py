"""Seeds and lazy manifests as Lhotse's users write them."""

import itertools
import json
import random

import numpy as np
import pytest
import torch
from lhotse import CutSet
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.cuts.endless import finite
from lhotse_robust.dsp.randomness import keyed_rng
from tests.support import RATE, noise, one, write_cut

FRESH = {
    "trng": lambda: "trng",
    "randomized": lambda: "randomized",
    "Random": lambda: random.Random(1),
    "SystemRandom": random.SystemRandom,
    "Generator": lambda: np.random.default_rng(1),
    "RandomState": lambda: np.random.RandomState(1),
    "BitGenerator": lambda: np.random.Philox(1),
    "numpy.random": lambda: np.random,
    "torch": lambda: torch.Generator().manual_seed(1),
}


@pytest.fixture
def speech(tmp_path):
    return write_cut(tmp_path, "a", noise(0.2))


def epochs(distortion, cut):
    return [one(distortion, cut).recording_id for _ in range(12)]


@pytest.mark.parametrize("kind", FRESH)
def test_these_seeds_draw_anew_and_resume(speech, kind):
    mix = lr.TrainingMix(call_share=1, seed=FRESH[kind]())
    state = json.loads(json.dumps(mix.state_dict()))
    first = epochs(mix, speech)
    assert len(set(first)) > 6
    mix.load_state_dict(state)
    assert (epochs(mix, speech) == first) == (kind not in ("trng", "SystemRandom"))
    hiss = lr.AddNoise(seed=FRESH[kind]())
    assert not np.array_equal(*(hiss.apply(noise(0.1), RATE) for _ in range(2)))


def test_workers_with_copies_of_a_generator_draw_differently(speech):
    hiss = lr.AddNoise(seed=random.Random(1))
    loader = torch.utils.data.DataLoader(
        [speech] * 2, None, num_workers=1, collate_fn=lambda cut: one(hiss, cut).recording_id
    )
    assert len({*loader, *loader}) == 4


@pytest.mark.parametrize("seed", [3, np.int64(3), "run-1", 0.5, (1, 2)])
def test_any_other_value_fixes_the_draws(speech, seed):
    rng = keyed_rng("AddNoise", seed, speech.id)
    (transform,) = one(lr.AddNoise(snr_db=(0, 1), seed=seed), speech).recording.transforms
    assert transform.snr_db == rng.random(2)[1]


def test_a_seed_without_a_value_is_refused():
    with pytest.raises(lr.RobustError, match="function cannot be a seed"):
        lr.Mp3(seed=lambda: 1)


@pytest.mark.parametrize("rate", [8, 10**9, 8000.5, "8000", np.inf, np.nan])
def test_an_impossible_rate_is_refused(rate):
    with pytest.raises(lr.RobustError, match=r"output_rate=.* is impossible"):
        lr.Mp3(output_rate=rate)


@pytest.mark.parametrize(
    "endless",
    [
        lambda cuts: cuts.repeat(),
        lambda cuts: cuts.repeat().shuffle().resample(8000),
        lambda cuts: CutSet.mux(cuts, cuts.repeat()),
        lambda cuts: CutSet.infinite_mux(cuts, cuts),
        lambda cuts: (cut for cut in cuts.repeat()),
        itertools.cycle,
    ],
)
def test_endless_cuts_are_refused_where_all_are_read(speech, endless):
    cuts = CutSet.from_cuts([speech])
    with pytest.raises(lr.RobustError, match="noises repeat for ever"):
        lr.AddNoise(endless(cuts))
    with pytest.raises(lr.RobustError, match="target cuts repeat for ever"):
        lr.MatchedChannel.fit(cuts, endless(cuts))
    with pytest.raises(lr.RobustError, match="cuts repeat for ever"):
        lr.OnlineMvn.fit(endless(cuts), lr.Mfcc())


def test_repeats_that_end_are_taken_and_endless_speech_is_distorted(speech):
    cuts = CutSet.from_cuts([speech])
    assert len(list(finite(cuts.repeat(200)))) == 200
    assert list(finite(CutSet.mux(cuts, cuts.repeat(), stop_early=True)))
    hiss = lr.AddNoise(seed=0)
    endless = iter(hiss(cuts.repeat(preserve_id=True)))
    assert_array_equal(next(endless).load_audio(), one(hiss, speech).load_audio())
