"""What every extractor owes Lhotse."""

import copy
import pickle
import shutil

import lhotse
import numpy as np
import pytest
import torch
from lhotse import CutSet, FeatureExtractor
from lhotse.dataset import OnTheFlyFeatures
from lhotse.features.base import FEATURE_EXTRACTORS
from lhotse.features.io import LilcomChunkyWriter, NumpyFilesWriter
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.features.compensated import load_extractor
from tests.support import features, noise

NARROW = lr.BandLimit(300, 3400)
WRAPPED = {
    "stock fbank, band": lambda c: (
        lhotse.Fbank(),
        lr.BandCompensator.fit(c, NARROW(c), lhotse.Fbank(), classes=2),
    ),
    "stock mfcc, jac": lambda c: (
        lhotse.Mfcc(),
        lr.JacEnhancer.fit(c, lhotse.Mfcc(), gaussians=4),
        lr.Deltas(),
    ),
    "blind, cmn": lambda c: (
        lr.Mfcc(),
        lr.BlindCompensator.fit(c, {"n": NARROW(c)}, lr.Mfcc(), classes=2),
        lr.Cmn(),
    ),
    "whisper, network": lambda c: (
        lr.WhisperFbank(),
        lr.NeuralCorrector.fit(c, NARROW(c), lr.WhisperFbank(), steps=1),
    ),
    "filter, mvn": lambda c: (lr.Plp(), lr.OnlineMvn.fit(c, lr.Plp()), lr.ModulationFilter()),
}
REGISTERED = [name for name in FEATURE_EXTRACTORS if name.startswith("robust-")]


@pytest.fixture(scope="module", params=[*REGISTERED, *WRAPPED])
def extractor(request, unseen):
    if request.param in WRAPPED:
        return lr.compensate(*WRAPPED[request.param](unseen))
    return FEATURE_EXTRACTORS[request.param]()


@pytest.fixture(scope="module")
def cuts(unseen):
    return unseen.subset(first=3)


@pytest.mark.parametrize("samples", [0, 1, 79, 80, 139, 239, 240, 16001])
def test_the_frame_count_rule(extractor, samples):
    matrix = extractor.extract(noise(2)[:samples], 16000)
    assert matrix.shape == ((samples + 80) // 160, extractor.feature_dim(16000))
    assert matrix.dtype == np.float32
    assert np.isfinite(matrix).all()


def test_arrays_tensors_and_batches_of_unequal_length(extractor):
    audio = [noise(0.5), noise(0.3, seed=1)]
    expected = [extractor.extract(samples, 16000) for samples in audio]
    tensors = [torch.from_numpy(samples) for samples in audio]
    assert_array_equal(extractor.extract(audio[0][None].astype(float), 16000), expected[0])
    assert torch.equal(extractor.extract(tensors[0][None], 16000), torch.from_numpy(expected[0]))
    padded = torch.nn.utils.rnn.pad_sequence(tensors, batch_first=True)
    for batch in (
        extractor.extract_batch(audio, 16000),
        extractor.extract_batch(tensors, 16000),
        extractor.extract_batch(padded, 16000, lengths=torch.tensor([8000, 4800])),
    ):
        for matrix, reference in zip(batch, expected, strict=True):
            assert_array_equal(matrix, reference)


def test_on_the_fly(extractor, cuts):
    batch, lengths = OnTheFlyFeatures(extractor)(cuts)
    for matrix, length, expected in zip(batch, lengths, features(cuts, extractor), strict=True):
        assert_array_equal(matrix[:length], expected)


@pytest.mark.parametrize(("writer", "error"), [(NumpyFilesWriter, 0), (LilcomChunkyWriter, 0.02)])
@pytest.mark.parametrize("how", ["each", "batch", "collated"])
def test_storage(extractor, cuts, tmp_path, writer, error, how):
    if how == "each":
        stored = cuts.compute_and_store_features(extractor, tmp_path / "f", storage_type=writer)
    else:
        stored = cuts.compute_and_store_features_batch(
            extractor, tmp_path / "f", storage_type=writer, num_workers=0, collate=how == "collated"
        )
    assert len(stored) == len(cuts)
    for cut in stored:
        assert_allclose(cut.load_features(), cuts[cut.id].compute_features(extractor), atol=error)
    assert stored[0].pad(duration=9).load_features().shape[0] == 900


def test_shar(extractor, cuts, tmp_path):
    stored = cuts.compute_and_store_features(
        extractor, tmp_path / "f", storage_type=NumpyFilesWriter
    )
    (tmp_path / "shar").mkdir()
    stored.to_shar(tmp_path / "shar", fields={"recording": "flac", "features": "numpy"})
    for cut, expected in zip(
        CutSet.from_shar(in_dir=tmp_path / "shar"), features(cuts, extractor), strict=True
    ):
        assert_array_equal(cut.load_features(), expected)
        assert_array_equal(cut.compute_features(extractor), expected)


def test_yaml_in_a_moved_folder_and_pickle(extractor, tmp_path):
    (tmp_path / "here").mkdir()
    extractor.to_yaml(tmp_path / "here/x.yaml")
    path = shutil.move(tmp_path / "here", tmp_path / "there") / "x.yaml"
    settings = extractor.to_dict()
    before = copy.deepcopy(settings)
    copies = FeatureExtractor.from_yaml(path), load_extractor(path), extractor.from_dict(settings)
    for other in (*copies, pickle.loads(pickle.dumps(extractor))):
        assert_array_equal(other.extract(noise(), 16000), extractor.extract(noise(), 16000))
    assert settings == before


def test_bad_audio_is_refused(extractor):
    for audio, rate, message in [
        (noise(), 8000, "8000 Hz"),
        (noise() * np.nan, 16000, "NaN"),
        (np.zeros(800, np.int16), 16000, "±1"),
        (np.zeros((2, 800)), 16000, "one channel"),
    ]:
        with pytest.raises(lr.RobustError, match=message):
            extractor.extract(audio, rate)


def test_only_log_mels_can_be_mixed(extractor, cuts, tmp_path):
    stored = cuts.compute_and_store_features(
        extractor, tmp_path / "f", storage_type=NumpyFilesWriter
    )
    mix = stored[0].mix(stored[0].with_id("twin"))
    if isinstance(extractor, lr.Fbank):
        assert_allclose(mix.load_features(), stored[0].load_features() + np.log(2), atol=1e-4)
    else:
        with pytest.raises(lr.RobustError, match="Mix the audio"):
            mix.load_features()
