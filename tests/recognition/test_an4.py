"""Real speech, end to end."""

import pytest

import lhotse_robust as lr
from tests.support import error_rate

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be recognised")


@pytest.fixture(scope="module")
def an4(corpora):
    return {name: lr.to_cuts(part) for name, part in lr.prepare_an4(corpora / "an4").items()}


@pytest.fixture(scope="module")
def monophones(corpora, an4):
    etc, extractor = corpora / "an4" / "etc", lr.compensate(lr.Mfcc(), lr.Deltas())
    return lr.Recognizer.train(an4["train"], extractor, etc / "an4.dic", grammar=etc / "an4.lm")


def test_the_engines_agree_on_every_utterance(monophones, an4, k2):
    words = monophones.decode(an4["test"], engine="k2")
    assert len(words) == 130
    assert words == monophones.decode(an4["test"], engine="builtin")


def test_compensation_removes_most_of_the_errors_of_a_telephone_band(monophones, an4):
    narrow, base = lr.BandLimit(300, 3400), lr.Mfcc()
    band = lr.BandCompensator.fit(an4["train"], narrow(an4["train"]), base)
    clean, distorted, compensated = (
        error_rate(
            cuts,
            monophones.decode(cuts, lr.compensate(base, *steps, lr.Deltas()), engine="builtin"),
        )
        for cuts, steps in [
            (an4["test"], []),
            (narrow(an4["test"]), []),
            (narrow(an4["test"]), [band]),
        ]
    )
    assert clean < 13
    assert distorted - compensated > 0.85 * (distorted - clean) > 30
