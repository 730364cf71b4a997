import numpy as np
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.cuts.arrays import with_audio
from lhotse_robust.transforms.replay import Replay
from tests.support import RATE, noise, one, write_cut


def test_other_audio_sounds_as_if_it_had_been_distorted_alike(tmp_path):
    def distorted(cut):
        line = lr.Telephone(line=3, noise_db=None, hum_db=None)
        return one(lr.Gsm(ber=0), one(line, cut))

    clean = write_cut(tmp_path, "a", noise(2)).perturb_volume(0.5).truncate(offset=0.5)
    other = write_cut(tmp_path, "b", noise(3, seed=1))
    replay = Replay.between(clean, distorted(clean))
    heard = replay(other.load_audio()[0], np.random.default_rng(0))
    assert_array_equal(heard, distorted(other).load_audio()[0])


def test_each_replay_meets_other_bit_errors(tmp_path):
    clean, rng = write_cut(tmp_path, "a", noise(1)), np.random.default_rng(0)
    replay, audio = Replay.between(clean, one(lr.Gsm(ber=0.1), clean)), clean.load_audio()[0]
    assert not np.array_equal(replay(audio, rng), replay(audio, rng))


def test_only_our_own_transforms_on_the_same_audio_can_be_replayed(tmp_path):
    clean, other = (write_cut(tmp_path, name, noise(1)) for name in "ab")
    call = one(lr.Telephone(), clean)
    saved = with_audio(call, call.load_audio(), RATE)
    for cut in (clean, saved, call.perturb_volume(2), one(lr.Telephone(), other), call.pad(2)):
        assert Replay.between(clean, cut) is None
