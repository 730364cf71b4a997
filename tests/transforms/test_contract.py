"""What every distortion owes Lhotse. `test_arrays.py` has what it owes to arrays."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import lhotse
import numpy as np
import pytest
import torch
from lhotse import CutSet
from lhotse.audio import AudioSource
from lhotse.augmentation import AudioTransform
from lhotse.cut import PaddingCut
from lhotse.features.io import NumpyFilesWriter
from lhotse.supervision import AlignmentItem
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.cuts.windowed import WindowedTransform
from tests.support import RATE, decibels, middle, noise, one, snr, tone, write_cut
from tests.transforms.distortions import DISTORTIONS


@pytest.fixture(params=DISTORTIONS)
def make(request):
    return DISTORTIONS[request.param]


@pytest.fixture
def cut(tmp_path):
    return write_cut(tmp_path, "a", noise(2.0)[:-3])


@pytest.fixture(scope="module")
def long_cut(tmp_path_factory):
    return write_cut(tmp_path_factory.mktemp("long"), "long", noise(61.0))


def assert_windows_match(cut, windows=((0, 0.3), (0.4321, 0.7), (1.5, None))):
    whole, rate = cut.load_audio(), cut.sampling_rate
    for offset, duration in windows:
        first = round(offset * rate)
        window = cut.truncate(offset=first / rate, duration=duration).load_audio()
        assert window.size
        assert_array_equal(window, whole[:, first : first + window.shape[1]])


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 44100])
@pytest.mark.parametrize("output_rate", [None, 8000])
def test_keeps_length_at_any_rate(make, tmp_path, rate, output_rate):
    cut = write_cut(tmp_path, "a", noise(2.1, rate)[:-1], rate).truncate(offset=101 / rate)
    distorted = one(make(seed=0, output_rate=output_rate), cut)
    lhotse.validate(distorted, read_data=True)
    expected = cut.resample(output_rate or rate)
    recording, samples = distorted.recording, distorted.load_audio()
    assert (samples.shape, samples.dtype) == ((1, expected.num_samples), np.float32)
    # Called directly, because Lhotse would quietly pad or trim a wrong length.
    whole = recording.transforms[0](cut.recording.load_audio(), recording.sampling_rate)
    assert whole.shape == (1, recording.num_samples)
    assert_windows_match(distorted)


def test_keeps_timing(make, tmp_path):
    cut = write_cut(
        tmp_path, "a", sum(tone(f, 2.0, amplitude=0.05) for f in (430, 710, 1130, 1670))
    )
    clean, distorted = cut.load_audio()[0], one(make(seed=1), cut).load_audio()[0]
    lead = 100 - np.correlate(distorted, clean[100:-100]).argmax()
    # AMR's high-pass filters advance low frequencies by a fraction of an 8 kHz sample.
    assert lead in ((0, 1) if make in (DISTORTIONS["amr"], DISTORTIONS["opus"]) else (0,))


@pytest.mark.parametrize("samples", [1, 7, 161])
def test_tiny_cuts(make, tmp_path, samples):
    audio = one(make(seed=0), write_cut(tmp_path, "a", noise()[:samples])).load_audio()
    assert audio.shape == (1, samples)
    assert np.isfinite(audio).all()


def test_survives_jsonl_and_pickle(make, cut, tmp_path):
    distorted = make(seed=0)(CutSet.from_cuts([cut]))
    distorted.to_file(tmp_path / "cuts.jsonl.gz")
    restored = CutSet.from_file(tmp_path / "cuts.jsonl.gz")
    for other in (restored, pickle.loads(pickle.dumps(distorted))):
        assert next(iter(other)).to_dict() == distorted[0].to_dict()
        assert_array_equal(next(iter(other)).load_audio(), distorted[0].load_audio())


def test_is_lazy_and_reads_no_audio(make, cut, tmp_path):
    CutSet.from_cuts([cut]).to_file(tmp_path / "cuts.jsonl")
    (tmp_path / "a.wav").unlink()
    distorted = make(seed=0)(CutSet.from_jsonl_lazy(tmp_path / "cuts.jsonl"))
    assert distorted.is_lazy
    assert [c.id for c in pickle.loads(pickle.dumps(distorted))] == [cut.id]


def test_chains_in_any_order_with_exact_windows_under_threads(cut):
    for names in (list(DISTORTIONS), list(DISTORTIONS)[::-1]):
        distorted = cut
        for name in names:
            distorted = one(DISTORTIONS[name](seed=0), distorted)
        whole = distorted.load_audio()
        windows = [distorted.truncate(offset=i / 20, duration=0.5) for i in range(16)]
        with ThreadPoolExecutor(8) as pool:
            for i, window in enumerate(pool.map(lambda c: c.load_audio(), windows)):
                assert_array_equal(window, whole[:, 800 * i : 800 * i + 8000])


def test_a_window_of_a_long_cut_reads_only_its_surroundings(make, long_cut, monkeypatch):
    distorted = one(make(seed=0), long_cut)
    assert_windows_match(distorted, [(0, 1), (29.9, 5), (60.2, None)])
    reads, load = [], AudioSource.load_audio
    monkeypatch.setattr(
        AudioSource,
        "load_audio",
        lambda self, **kw: reads.append(kw["duration"]) or load(self, **kw),
    )
    distorted.truncate(offset=31, duration=5).load_audio()
    assert sum(reads) < 7.5


def test_a_cut_sounds_the_same_in_a_long_recording_as_alone(make, long_cut, tmp_path):
    inner = long_cut.truncate(offset=30, duration=2).with_id("a")
    alone = write_cut(tmp_path, "a", inner.load_audio())
    distorted = one(make(seed=0), inner)
    assert (distorted.start, distorted.duration) == (30, 2)
    assert_array_equal(distorted.load_audio(), one(make(seed=0), alone).load_audio())


def test_a_later_resample_does_not_move_the_cut_off(tmp_path):
    cut = write_cut(tmp_path, "a", tone(1500) + tone(3000))
    audio = one(lr.BandLimit(high_hz=2000), cut).resample(8000).load_audio()[0]
    assert snr(middle(tone(1500, rate=8000)), middle(audio)) > 40


def test_follows_lhotse_transforms(make, cut):
    assert_windows_match(one(make(seed=0), cut.perturb_speed(1.1).resample(8000)))


def test_one_channel_equals_that_channel_of_all(make, tmp_path):
    stereo = write_cut(tmp_path, "a", [noise(), noise(seed=1, level=0.02)])
    distorted = one(make(seed=0), stereo)
    both = distorted.load_audio()
    assert both.shape == (2, RATE)
    for channel in (0, 1):
        assert_allclose(distorted.with_channels(channel).load_audio()[0], both[channel], atol=1e-6)


@pytest.mark.parametrize("kind", ["mixed", "padded"])
def test_mixes_are_distorted_whole_and_stay_so(make, cut, tmp_path, kind):
    if kind == "mixed":
        mix = cut.mix(write_cut(tmp_path, "b", tone(5000)), offset_other_by=0.5, snr=5)
    else:
        mix = cut.pad(3.0, direction="both")
    baked = write_cut(tmp_path, "baked", mix.load_audio()).with_id(mix.id)
    distorted, expected = one(make(seed=0), mix), one(make(seed=0), baked)
    CutSet.from_cuts([distorted]).to_file(tmp_path / "cuts.jsonl")
    distorted = CutSet.from_file(tmp_path / "cuts.jsonl").to_eager()[0]
    lhotse.validate(distorted, read_data=True)
    assert [(s.start, s.text) for s in distorted.supervisions] == [
        (s.start, s.text) for s in mix.supervisions
    ]
    assert_windows_match(distorted)
    for change in (
        lambda c: c,
        lambda c: c.resample(8000),
        lambda c: c.perturb_speed(0.9),
        lambda c: c.perturb_volume(0.5),
    ):
        assert_array_equal(change(distorted).load_audio(), change(expected).load_audio())


def test_alignments_follow_a_padded_cut(cut):
    cut.supervisions[0].alignment = {"word": [AlignmentItem("sa", 0.5, 0.2)]}
    padded = cut.pad(cut.duration + 1, direction="left")
    (item,) = one(lr.BandLimit(300), padded).supervisions[0].alignment["word"]
    assert item.start == pytest.approx(1.5)


def test_pure_padding_stays_silent(make):
    padding = PaddingCut("p", 1.0, RATE, 0.0, num_samples=RATE)
    assert_array_equal(one(make(output_rate=8000), padding).load_audio(), np.zeros((1, 8000)))


def test_drops_features_and_renames_recordings_on_a_copy(make, cut, tmp_path):
    with NumpyFilesWriter(tmp_path / "features") as storage:
        cut = cut.compute_and_store_features(lr.Fbank(), storage)
    before = cut.to_dict()
    first, second = one(make(seed=0), cut), one(make(seed=1), cut)
    assert cut.to_dict() == before
    assert not first.has_features
    assert len({cut.recording_id, first.recording_id, second.recording_id}) == 3
    assert first.supervisions[0].recording_id == first.recording_id
    assert first.id == cut.id


def draws(cuts):
    return {cut.id: json.dumps(cut.recording.to_dict().get("transforms")) for cut in cuts}


def test_seeded_draws_depend_on_the_cut_id_alone(make, train):
    everything = draws(make(seed=3)(train))
    some = draws(make(seed=3)(CutSet.from_cuts(list(train)[:40:-1])))
    assert some.items() <= everything.items()
    assert draws(make(seed=4)(train)) != everything


def test_p_is_the_share_of_distorted_cuts(make, train):
    cuts = make(seed=0, p=0.25, output_rate=8000)(train)
    kinds = [type(cut.recording.transforms[0]).__name__ for cut in cuts]
    assert 50 <= kinds.count("RobustResample") <= 70
    assert {cut.sampling_rate for cut in cuts} == {8000}
    assert make(p=0)(train) == train


def test_unseeded_draws_differ_but_can_be_repeated(make, unseen):
    distortion = make()
    lhotse.fix_random_seed(0)
    state = json.loads(json.dumps(distortion.state_dict()))
    first = draws(distortion(unseen))
    assert draws(distortion(unseen)) != first
    lhotse.fix_random_seed(0)
    assert draws(distortion(unseen)) == first
    distortion.load_state_dict(state)
    assert draws(distortion(unseen)) == first


class Draws:
    def __init__(self, cuts):
        self.cuts, self.distortion = cuts, lr.AddNoise(snr_db=(0, 20))

    def __getitem__(self, index):
        return str(draws(self.distortion(self.cuts)))


@pytest.mark.parametrize("worker_init_fn", [None, lhotse.fix_random_seed], ids=["plain", "icefall"])
def test_two_workers_and_two_epochs_give_four_sets_of_draws(unseen, worker_init_fn):
    loader = torch.utils.data.DataLoader(
        Draws(unseen), None, sampler=[0, 1], num_workers=2, worker_init_fn=worker_init_fn
    )
    assert len({*loader, *loader}) == 4


def test_two_jobs_with_a_stock_extractor(unseen, tmp_path):
    cuts = unseen.subset(first=4)
    for make in DISTORTIONS.values():
        cuts = make(seed=0)(cuts)
    stored = cuts.compute_and_store_features(
        lhotse.Fbank(), tmp_path / "features", num_jobs=2, storage_type=NumpyFilesWriter
    )
    assert len(stored) == 4
    for cut in stored:
        assert_allclose(
            cut.load_features(), cuts[cut.id].compute_features(lhotse.Fbank()), atol=1e-3
        )


def test_shar_bakes_the_distortion_in(cut, tmp_path):
    distorted = lr.BandLimit(high_hz=3000)(CutSet.from_cuts([cut]))
    (tmp_path / "shar").mkdir()
    distorted.to_shar(tmp_path / "shar", fields={"recording": "wav"})
    (restored,) = CutSet.from_shar(in_dir=tmp_path / "shar")
    assert decibels(restored.load_audio() - distorted[0].load_audio()) < -85


def test_no_name_clashes_with_lhotse():
    def family(kind):
        return [kind, *(member for child in kind.__subclasses__() for member in family(child))]

    assert all(AudioTransform.KNOWN_TRANSFORMS[k.__name__] is k for k in family(WindowedTransform))


def test_a_newer_manifest_is_refused(cut):
    stored = one(lr.BandLimit(300), cut).recording.transforms[0].to_dict()
    stored["kwargs"]["version"] += 1
    with pytest.raises(lr.RobustError, match="Upgrade"):
        AudioTransform.from_dict(stored)


def test_bad_audio_names_the_cut(make, tmp_path):
    holed = write_cut(tmp_path, "holed", np.append(noise(), np.nan))
    with pytest.raises(lr.RobustError, match=r"holed.*NaN"):
        one(make(), holed).load_audio()
    shortened = write_cut(tmp_path, "shortened", noise())
    write_cut(tmp_path, "shortened", noise(0.4))
    with pytest.raises(Exception, match="shortened"):
        one(make(), shortened).load_audio()
