"""Random Lhotse operations before and after each distortion."""

import random

import numpy as np
import pytest
from lhotse import AudioSource, CutSet, SupervisionSegment
from lhotse.cut import MixedCut, MultiCut
from lhotse.features.io import NumpyFilesWriter
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.cuts.mixdown import recorded_tracks
from tests.support import RATE, noise, one, snr, write_cut
from tests.transforms.test_contract import DISTORTIONS

SEEDS = 12


@pytest.fixture(scope="module")
def material(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chains")
    room = np.zeros((2, 400))
    room[:, 0], room[0, 100], room[1, 250] = 0.9, 0.4, 0.4
    audio = {
        "mono": noise(2),
        "call": [noise(2, seed=1), noise(2, seed=2, level=0.02)],
        "other": noise(1, seed=3),
        "room": room,
    }
    cuts = {name: write_cut(folder, name, samples) for name, samples in audio.items()}
    with NumpyFilesWriter(folder / "labels") as writer:
        labels = writer.store_array("a", np.arange(200), frame_shift=0.01, temporal_dim=0)
    for name, channel in (("mono", 0), ("call", 1)):
        cuts[name].supervisions = [SupervisionSegment("said", name, 0.9, 0.2, channel, text="sa")]
        cuts[name].custom = {"labels": labels, "note": "kept"}
    cuts["other"] = cuts["other"].drop_supervisions()
    return cuts


def operate(cut, rng, material):
    def seconds(most):
        return 0.04 * rng.randint(1, most)  # whole samples and frames at every rate

    rate, is_plain = cut.sampling_rate, not isinstance(cut, MixedCut)
    can_reverberate = rate == RATE and cut.num_channels == 1 and is_plain
    return rng.choice(
        [
            lambda: cut.truncate(offset=seconds(4), duration=round(cut.duration - 0.4, 2)),
            lambda: cut.pad(cut.duration + seconds(9), direction=rng.choice(["left", "right"])),
            lambda: cut.mix(material["other"].resample(rate), seconds(9), snr=10),
            lambda: cut.resample(rng.choice([8000, 16000, 24000])),
            lambda: cut.perturb_speed(rng.choice([0.8, 1.25])).drop_features(),
            lambda: cut.reverb_rir(material["room"].recording) if can_reverberate else cut,
            lambda: cut.with_channels(1) if isinstance(cut, MultiCut) else cut,
        ]
    )()


def chain(cut, rng, material):
    for _ in range(rng.randint(1, 3)):
        cut = operate(cut, rng, material)
    return cut


def places(cut):
    return [(s.text, round(s.start, 3), round(s.duration, 3)) for s in cut.supervisions]


def keeps_its_labels(cut):
    """Lhotse itself leaves labels behind when the speed changes."""
    return not any("_sp" in track.recording.id for track in recorded_tracks(cut))


@pytest.mark.parametrize("name", DISTORTIONS)
def test_windows_equal_the_whole_and_everything_stays_in_place(name, material, tmp_path):
    labelled = 0
    for seed in range(SEEDS):
        key = f"{name} {seed}"
        before = chain(material[["mono", "call"][seed % 2]], random.Random(key), material)
        CutSet.from_cuts([one(DISTORTIONS[name](seed=seed), before)]).to_file(tmp_path / "c.jsonl")
        (distorted,) = CutSet.from_file(tmp_path / "c.jsonl")
        whole, rate = distorted.load_audio(), distorted.sampling_rate
        assert whole.shape == before.load_audio().shape, key
        first, last = sorted(random.Random(key).sample(range(whole.shape[1]), 2))
        window = distorted.truncate(offset=first / rate, duration=(last - first) / rate)
        assert_array_equal(window.load_audio(), whole[:, first:last], key)
        for row, channel in enumerate(distorted.channel if len(whole) > 1 else []):
            assert_allclose(distorted.with_channels(channel).load_audio()[0], whole[row], atol=1e-6)

        # What follows must act on it as on a plain file of the same audio.
        baked = write_cut(tmp_path, "baked", whole, rate)
        after, expected, plain = (
            chain(cut, random.Random(seed), material) for cut in (distorted, baked, before)
        )
        assert after.load_audio().shape == expected.load_audio().shape, key
        if keeps_its_labels(after):
            assert_allclose(after.load_audio(), expected.load_audio(), atol=1e-4, err_msg=key)
        assert after.note == "kept"
        assert places(distorted) == places(before), key
        if keeps_its_labels(before):
            assert_array_equal(distorted.load_labels(), before.load_labels(), key)
            if keeps_its_labels(after):
                labelled += 1
                assert places(after) == places(plain), key
                assert_array_equal(after.load_labels(), plain.load_labels(), key)
    assert labelled >= 2


def test_a_distorted_mix_reads_each_track_once(unseen, monkeypatch):
    mixed, opened = one(lr.BandLimit(300), unseen[0].mix(unseen[1], snr=10)), []
    read = AudioSource.load_audio
    monkeypatch.setattr(
        AudioSource, "load_audio", lambda own, **span: opened.append(own) or read(own, **span)
    )
    assert mixed.load_audio().any()
    assert len(opened) == 2


def test_a_mix_of_mono_files_that_reverberation_made_stereo_can_be_distorted(tmp_path):
    speech, other = (write_cut(tmp_path, name, noise(seed=n)) for n, name in enumerate("ab"))
    room = write_cut(tmp_path, "room", np.eye(2, 100, 3)).recording
    mix = speech.reverb_rir(room, rir_channels=[0, 1]).mix(other, snr=5)
    noisy = one(lr.AddNoise(snr_db=10, seed=0), mix)
    assert snr(mix.load_audio(), noisy.load_audio()) == pytest.approx(10, abs=0.2)
    assert_array_equal(noisy.with_channels(1).load_audio(), noisy.load_audio()[1:])
