"""Real speech, end to end, with the model of recipes/an4_baseline.yaml."""

import pytest

import lhotse_robust as lr
from tests.support import error_rate

DELTAS = lr.Deltas(window=3)

pytestmark = pytest.mark.filterwarnings("ignore:.*cannot be recognised")


@pytest.fixture(scope="module")
def an4(corpora):
    return {name: lr.to_cuts(part) for name, part in lr.prepare_an4(corpora / "an4").items()}


@pytest.fixture(scope="module")
def baseline(corpora, an4):
    etc, extractor = corpora / "an4" / "etc", lr.compensate(lr.Mfcc(), DELTAS)
    return lr.Recognizer.train(
        an4["train"],
        extractor,
        etc / "an4.dic",
        grammar=etc / "an4.lm",
        tied_states=170,
        gaussians=12,
    )


def test_the_engines_agree_on_every_utterance(baseline, an4, k2):
    words = baseline.decode(an4["test"], engine="k2")
    assert len(words) == 130
    assert words == baseline.decode(an4["test"], engine="builtin")


def test_compensation_removes_most_of_the_errors_of_a_telephone_band(baseline, an4):
    narrow, base = lr.BandLimit(300, 3400), lr.Mfcc()
    band = lr.BandCompensator.fit(an4["train"], narrow(an4["train"]), base)
    clean, distorted, compensated = (
        error_rate(
            cuts,
            baseline.decode(cuts, lr.compensate(base, *steps, DELTAS), engine="builtin"),
        )
        for cuts, steps in [
            (an4["test"], []),
            (narrow(an4["test"]), []),
            (narrow(an4["test"]), [band]),
        ]
    )
    assert clean <= 12
    assert distorted - compensated > 0.85 * (distorted - clean) > 30
