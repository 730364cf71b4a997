import lhotse
import numpy as np
import pytest
from lhotse import CutSet
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.export.storing import store_audio
from tests.support import distance, features

FRAMES = np.random.default_rng(0).normal(3, 2, (50, 4)).astype(np.float32)


@pytest.fixture(scope="module")
def band(train):
    return lr.BandCompensator.fit(train, lr.BandLimit(300, 3400)(train), lr.Mfcc(), classes=8)


@pytest.mark.parametrize("base", [lr.Mfcc(), lhotse.Mfcc(), lr.Fbank(), lhotse.Fbank()])
def test_restores_unseen_speech_even_after_saving_it_as_wav(train, unseen, base, tmp_path):
    narrow = lr.BandLimit(300, 3400)
    extractor = lr.compensate(base, lr.BandCompensator.fit(train, narrow(train), base, classes=8))
    clean = features(unseen, base)
    before = distance(clean, features(narrow(unseen), base))
    after = distance(clean, features(narrow(unseen), extractor))
    saved = [store_audio(tmp_path, cut) for cut in narrow(unseen)]
    assert after < before / 4
    assert distance(clean, features(saved, extractor)) < 1.1 * after


def test_pairs_cuts_by_id(train, band):
    backwards = CutSet.from_cuts(list(lr.BandLimit(300, 3400)(train))[::-1])
    other = lr.BandCompensator.fit(train, backwards, lr.Mfcc(), classes=8)
    narrow = features(backwards, lr.Mfcc())[:5]
    assert distance([other(f) for f in narrow], [band(f) for f in narrow]) < 2


def test_unpaired_input_is_refused(train):
    with pytest.raises(lr.RobustError, match="train79 has no distorted partner"):
        lr.BandCompensator.fit(train, train.subset(first=79), lr.Mfcc())
    with pytest.raises(lr.RobustError, match="same length"):
        lr.BandCompensator.fit([FRAMES], [FRAMES[1:]])
    with pytest.raises(lr.RobustError, match="generators"):
        lr.BandCompensator.fit(iter([FRAMES]), iter([FRAMES]))


def test_save_and_load(band, tmp_path):
    band.save(tmp_path / "band")
    frames = np.tile(FRAMES, 4)[:, :13]
    assert_array_equal(lr.BandCompensator.load(tmp_path / "band")(frames), band(frames))


def test_another_front_end_is_refused_by_name(band):
    with pytest.raises(lr.RobustError, match="num_filters=23, not 26"):
        lr.compensate(lr.Mfcc(lr.MfccConfig(num_filters=26)), band)
    with pytest.raises(lr.RobustError, match="13 dimensions"):
        band(FRAMES)
    with pytest.warns(UserWarning, match="Cmn"):
        lr.compensate(lr.Mfcc(), lr.Cmn(), band)
