"""Loaders built in the order, and with the defaults, of icefall's LibriSpeech data module."""

from functools import partial

import lhotse
import numpy as np
import pytest
import torch
from lhotse import CutSet
from lhotse.dataset import (
    CutConcatenate,
    CutMix,
    DynamicBucketingSampler,
    K2SpeechRecognitionDataset,
    OnTheFlyFeatures,
    PrecomputedFeatures,
    SpecAugment,
)
from lhotse.features.io import LilcomChunkyWriter
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.cuts.mixdown import recorded_tracks
from lhotse_robust.transforms.applying import is_distorted
from tests.support import noise, write_cut

FBANK = lhotse.Fbank(lhotse.FbankConfig(num_mel_bins=80))


class LoggingFbank(lhotse.Fbank):
    def extract(self, samples, sampling_rate):
        if torch.utils.data.get_worker_info():
            with self.log.open("a") as file:
                print(samples.shape[-1], file=file)
        return super().extract(samples, sampling_rate)


def with_features(cuts, path):
    return cuts.compute_and_store_features(FBANK, path, storage_type=LilcomChunkyWriter).to_eager()


@pytest.fixture(scope="module")
def stored(train, tmp_path_factory):
    return with_features(train, tmp_path_factory.mktemp("fbank") / "train")


@pytest.fixture(scope="module")
def musan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("musan")
    cuts = CutSet.from_cuts(write_cut(folder, f"n{n}", noise(n)) for n in (1, 3))
    return with_features(cuts.drop_supervisions(), folder / "feats")


def seed_worker(seed, worker):
    lhotse.fix_random_seed(seed + worker)


def batches(cuts, musan, strategy, concatenate=False, masks=True, ours_first=False):
    ours = [lr.Telephone(p=0.3), lr.Gsm(p=0.3)]
    transforms = [CutMix(musan, p=0.5, snr=(10, 20), preserve_id=True)]
    if concatenate:
        transforms.insert(0, CutConcatenate(duration_factor=2.0, gap=0.1))
    augment = SpecAugment(80, 2, 27, num_frame_masks=10, frames_mask_size=100)
    dataset = K2SpeechRecognitionDataset(
        input_strategy=strategy,
        cut_transforms=ours + transforms if ours_first else transforms + ours,
        input_transforms=[augment] if masks else [],
        return_cuts=True,
    )
    sampler = DynamicBucketingSampler(
        cuts, max_duration=15, shuffle=True, num_buckets=3, drop_last=True
    )
    return torch.utils.data.DataLoader(
        dataset,
        sampler=sampler,
        batch_size=None,
        num_workers=2,
        persistent_workers=False,
        worker_init_fn=partial(seed_worker, 7),
    )


@pytest.mark.parametrize("ours_first", [False, True])
@pytest.mark.parametrize("concatenate", [False, True])
def test_only_distorted_cuts_are_extracted(stored, musan, tmp_path, concatenate, ours_first):
    extractor = LoggingFbank(FBANK.config)
    extractor.log, counts = tmp_path / "log", {False: 0, True: 0}
    strategy = lr.StoredOrFreshFeatures(extractor)
    for batch in batches(stored, musan, strategy, concatenate, False, ours_first):
        segments = batch["supervisions"]
        for row, cut in dict(zip(segments["sequence_idx"].tolist(), segments["cut"])).items():
            is_fresh = any(map(is_distorted, recorded_tracks(cut)))
            expected = cut.compute_features(FBANK) if is_fresh else cut.load_features()
            assert_allclose(batch["inputs"][row, : len(expected)], expected, atol=1e-4)
            counts[is_fresh] += 1
    assert min(counts.values()) >= 3
    checks = len(extractor.log.read_text().split()) - counts[True]
    assert checks in (1, 2)  # one for each worker that met a stored cut


@pytest.mark.parametrize("strategy", [lr.StoredOrFreshFeatures, OnTheFlyFeatures])
def test_batches_are_whole_behind_spec_augment(stored, musan, strategy):
    seen = 0
    for batch in batches(stored, musan, strategy(FBANK)):
        segments, inputs = batch["supervisions"], batch["inputs"]
        assert inputs.dtype == torch.float32
        assert inputs.isfinite().all()
        assert (segments["start_frame"] + segments["num_frames"]).max() <= inputs.shape[1]
        seen += len(inputs)
    assert seen > len(stored) / 2


@pytest.mark.parametrize("concatenate", [False, True])
def test_precomputed_features_name_the_remedy(stored, musan, concatenate):
    with pytest.raises(lr.RobustError, match="StoredOrFreshFeatures"):
        list(batches(stored, musan, PrecomputedFeatures(), concatenate, ours_first=True))


@pytest.mark.parametrize(
    "settings",
    [
        *({"num_filters": 40}, {"frame_shift": 0.02}, {"high_freq": 0}),
        *({"window_type": "hamming"}, {"int16_scale": True}),
    ],
    ids=str,
)
def test_another_extractor_is_refused(stored, settings):
    with pytest.raises(lr.RobustError, match="does not match its stored features"):
        lr.StoredOrFreshFeatures(lr.Fbank(lr.FbankConfig(**settings)))(stored.subset(first=2))


def test_our_fbank_may_stand_in_and_audio_may_be_gone(stored):
    cuts = stored.subset(first=3)
    for some in (cuts, cuts.drop_recordings()):
        for ours, theirs in zip(
            lr.StoredOrFreshFeatures(lr.Fbank())(some), PrecomputedFeatures()(cuts)
        ):
            assert np.array_equal(ours, theirs)


@pytest.mark.parametrize("transforms", [[], [lr.Telephone()]], ids=["stored", "fresh"])
def test_supervisions_whose_times_round_up_end_within_the_features(tmp_path, transforms):
    cuts = CutSet.from_cuts(write_cut(tmp_path, f"a{n}", noise(n + 0.006)) for n in (1, 2))
    batch = K2SpeechRecognitionDataset(
        cut_transforms=[CutConcatenate(duration_factor=4), *transforms],
        input_strategy=lr.StoredOrFreshFeatures(FBANK),
    )[with_features(cuts, tmp_path / "fbank")]
    ends = batch["supervisions"]["start_frame"] + batch["supervisions"]["num_frames"]
    assert ends.tolist() == [201, batch["inputs"].shape[1]]
