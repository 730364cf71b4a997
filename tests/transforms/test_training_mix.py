from collections import Counter

import pytest
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.transforms.training_mix import NOISY_SHARE


def chains(mix, cut, count=2000):
    cuts = mix(CutSet.from_cuts(cut.with_id(str(n)) for n in range(count)))
    return [[type(t).__name__[6:] for t in cut.recording.transforms or []] for cut in cuts]


def test_noise_comes_first_and_a_cut_takes_one_channel(train):
    drawn = chains(lr.TrainingMix(seed=0), train[0])
    shares = {name: n / len(drawn) for name, n in Counter(t for c in drawn for t in c).items()}
    channels = dict.fromkeys(["Telephone", "Gsm", "Voip"], 0.15 / 5)
    channels |= dict.fromkeys(["Handset", "Mp3"], 2 * 0.15 / 5)
    assert shares == pytest.approx({"AddNoise": NOISY_SHARE, **channels}, abs=0.02)
    assert {" ".join(chain).removeprefix("AddNoise").strip() for chain in drawn} == {
        "",
        "Telephone",
        "Gsm",
        "Voip",
        "Handset Mp3",
    }


def test_the_noise_may_be_left_to_the_recipe(train):
    assert not any("AddNoise" in chain for chain in chains(lr.TrainingMix(None), train[0], 100))
    assert not any(chains(lr.TrainingMix(p=0), train[0], 100))


def test_the_share_of_calls_can_be_set(train):
    for share in (0, 0.6, 1):
        mixed = lr.TrainingMix(None, call_share=share, seed=0)(train)
        assert sum(bool(c.recording.transforms) for c in mixed) / len(train) == pytest.approx(
            share, abs=0.12
        )
    with pytest.raises(lr.RobustError, match="call_share"):
        lr.TrainingMix(call_share=15)
