"""What a cut carries, and how Lhotse loads it, hold behind a distortion."""

import lhotse
import numpy as np
import pytest
import torch
from lhotse import CutSet, SupervisionSegment
from lhotse.dataset import OnTheFlyFeatures
from lhotse.features.io import MemoryRawWriter, NumpyFilesWriter
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from tests.support import RATE, noise, one, write_cut

NARROW = lr.BandLimit(high_hz=3000)


@pytest.fixture
def cut(tmp_path):
    cut = write_cut(tmp_path, "a", noise(2))
    with NumpyFilesWriter(tmp_path / "labels") as writer:
        cut.labels = writer.store_array("a", np.arange(200), frame_shift=0.01, temporal_dim=0)
    cut.held = MemoryRawWriter().store_array("a", np.arange(20), frame_shift=0.1, temporal_dim=0)
    cut.target = write_cut(tmp_path, "target", noise(2, seed=1)).recording
    return cut


def test_labels_and_targets_follow_a_truncated_and_padded_cut(cut):
    padded = cut.truncate(offset=0.5, duration=1).pad(
        1.2, direction="left", pad_value_dict={"labels": -7, "held": -1}
    )
    distorted = one(NARROW, padded)
    assert distorted.load_labels().tolist() == [-7] * 20 + list(range(50, 150))
    assert distorted.load_held().tolist() == [-1] * 2 + list(range(5, 15))
    assert_array_equal(distorted.load_target()[0], np.pad(noise(2, seed=1)[8000:24000], (3200, 0)))


def test_the_labels_of_joined_cuts_are_joined(cut):
    joined = cut.truncate(offset=1.5).append(cut.truncate(duration=0.3))
    assert one(NARROW, joined).load_labels().tolist() == [*range(150, 200), *range(30)]


def test_saved_audio_keeps_its_labels_and_needs_no_plugin(cut, tmp_path, cli):
    cut.held = None
    CutSet.from_cuts([cut.truncate(offset=0.5, duration=1)]).to_file(tmp_path / "in.jsonl")
    cli(
        "distort",
        tmp_path / "in.jsonl",
        tmp_path / "out.jsonl",
        "Telephone",
        "--audio-dir",
        tmp_path / "wav",
    )
    (saved,) = CutSet.from_file(tmp_path / "out.jsonl")
    assert saved.load_labels().tolist() == list(range(50, 150))
    assert_allclose(saved.load_target()[0], noise(2, seed=1)[8000:24000], atol=1e-4)
    assert "robust" not in (tmp_path / "out.jsonl").read_text().replace(str(tmp_path), "").lower()


def test_each_side_of_a_padded_call_keeps_its_channel(tmp_path):
    call = write_cut(tmp_path, "call", [noise(), noise(seed=1)])
    call.supervisions = [SupervisionSegment(f"s{c}", "call", c / 2, 0.5, c) for c in (0, 1)]
    assert [s.channel for s in one(NARROW, call.pad(2)).supervisions] == [0, 1]


def test_a_missing_long_file_fails_only_when_it_is_loaded(tmp_path):
    cut = write_cut(tmp_path, "gone", noise(41))
    (tmp_path / "gone.wav").unlink()
    noisy = one(lr.AddNoise(), cut)
    write_cut(tmp_path, "gone", noise(41))
    with pytest.raises(lhotse.audio.utils.AudioLoadingError, match="add the noise again"):
        noisy.load_audio()


def test_a_cut_in_memory_needs_no_file(tmp_path):
    speech, other = write_cut(tmp_path, "a", noise()), write_cut(tmp_path, "b", noise(0.1, seed=1))
    distorted = speech.mix(other, snr=10).pad(1.5)
    for distortion in lr.AddNoise(other, seed=0), lr.Telephone(impulse_response=other, seed=0):
        distorted = one(distortion, distorted)
    expected, held = distorted.load_audio(), distorted.move_to_memory()
    for path in tmp_path.iterdir():
        path.unlink()
    assert_array_equal(held.load_audio(), expected)


def test_lhotses_tolerance_and_fault_tolerant_loading_hold(tmp_path, monkeypatch):
    monkeypatch.setattr(lhotse.audio.utils, "_LHOTSE_AUDIO_DURATION_MISMATCH_TOLERANCE", 0.3)
    cuts = [write_cut(tmp_path, name, noise(2)) for name in ("early", "short", "holed")]
    for name, audio in {
        "early": noise(1.8),
        "short": noise(1.6),
        "holed": np.full(2 * RATE, np.nan),
    }.items():
        write_cut(tmp_path, name, audio)
    for strategy in (OnTheFlyFeatures, lr.StoredOrFreshFeatures):
        features, _, kept = strategy(lr.Fbank(), fault_tolerant=True)(
            NARROW(CutSet.from_cuts(cuts))
        )
        assert (features.shape, list(kept.ids)) == ((1, 200, 80), ["early"])


class Resuming:
    def __init__(self, cut, state):
        self.cut, self.state, self.mix = cut, state, lr.TrainingMix()

    def __getitem__(self, index):
        self.mix.load_state_dict(self.state)
        return self.mix.state_dict(), [one(self.mix, self.cut).recording_id for _ in range(20)]


def test_a_state_from_one_worker_repeats_its_draws_in_another(cut):
    def in_a_new_worker(state):
        loader = torch.utils.data.DataLoader(
            Resuming(cut, state), None, sampler=[0], num_workers=1, collate_fn=tuple
        )
        return next(iter(loader))

    state, draws = in_a_new_worker({})
    assert in_a_new_worker(state)[1] == draws != in_a_new_worker({})[1]
