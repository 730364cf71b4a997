import pytest

import lhotse_robust as lr
from tests.support import error_rate

NARROW = lr.BandLimit(600, 2800)


@pytest.fixture(scope="module")
def unadapted(asr, unseen):
    return error_rate(unseen, asr.decode(NARROW(unseen)))


@pytest.mark.parametrize("kind", [lr.Mllr, lr.Map])
def test_supervised_adaptation(asr, train, unseen, unadapted, kind, tmp_path):
    kind.fit(asr, NARROW(train)).save(tmp_path / "adapted")
    adaptation = kind.load(tmp_path / "adapted")
    assert error_rate(unseen, asr.decode(NARROW(unseen), adaptation=adaptation)) < unadapted / 3
    fix = lr.BandCompensator.fit(unseen, unseen, lr.Mfcc())
    with pytest.raises(lr.RobustError, match="BandCompensator"):
        asr.decode(unseen, lr.compensate(lr.Mfcc(), fix, lr.Deltas()), adaptation)
    other = lr.Recognizer.train(unseen, asr.extractor, gaussians=1)
    with pytest.raises(lr.RobustError, match="another Recognizer"):
        other.decode(unseen, adaptation=adaptation)


@pytest.mark.parametrize("mode", ["general", "two-stage", "embedded", "oracle"])
def test_phoneme_based_compensation(asr, train, unseen, unadapted, mode):
    adaptation = lr.PhonemeCompensator.fit(asr, train, NARROW(train), unseen, mode=mode)
    errors = error_rate(unseen, asr.decode(NARROW(unseen), adaptation=adaptation))
    assert errors < unadapted / (2 if mode == "general" else 3)


def test_the_oracle_needs_its_reference(asr, train, unseen):
    oracle = lr.PhonemeCompensator.fit(asr, unseen, NARROW(unseen), mode="oracle")
    with pytest.raises(lr.RobustError, match=r"test0.*reference"):
        asr.decode(unseen, adaptation=oracle)
    with pytest.raises(lr.RobustError, match="partner"):
        lr.PhonemeCompensator.fit(asr, train, unseen)
