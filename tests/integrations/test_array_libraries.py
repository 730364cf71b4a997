"""Our distortions inside the libraries that hold audio as arrays."""

import importlib.util

import numpy as np
from numpy.testing import assert_allclose

import lhotse_robust as lr
from tests.support import RATE, need, noise, snr

AUDIO = noise(1.0).astype("f4")


def test_it_works_among_audiomentations_transforms():
    audiomentations = imported("audiomentations")
    line = lr.Telephone(line=1, noise_db=None, hum_db=None)
    halved = audiomentations.Gain(-6.0206, -6.0206, p=1)
    for ours in (line, line.apply, audiomentations.OneOf([line])):
        result = audiomentations.Compose([ours, halved])(samples=AUDIO, sample_rate=RATE)
        assert_allclose(result, line.apply(AUDIO, RATE) / 2, atol=1e-6)


def test_it_works_in_hugging_faces_datasets():
    datasets, distortion = imported("datasets"), lr.AddNoise(snr_db=(0, 30))
    rows = datasets.Dataset.from_dict({"audio": [AUDIO] * 4})
    mapped = rows.map(lambda row: {"audio": distortion.apply(row["audio"], RATE)}, num_proc=2)
    lazy = rows.with_transform(
        lambda rows: {"audio": [distortion.apply(a, RATE) for a in rows["audio"]]}
    )
    snrs = [snr(AUDIO, np.array(row["audio"])) for row in (*mapped, *lazy, *lazy)]
    assert len(set(np.round(snrs, 6))) == 12
    assert 0 <= min(snrs) <= max(snrs) <= 30.1


def imported(name):
    need("integrations", importlib.util.find_spec(name), "Run `make test-integrations`")
    return importlib.import_module(name)
