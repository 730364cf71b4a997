"""An example of each distortion, for the contract tests."""

import tempfile
from dataclasses import replace
from functools import cache, partial

import numpy as np

import lhotse_robust as lr
from tests.support import toy_cuts


@cache
def learnt():
    with tempfile.TemporaryDirectory() as folder:
        cuts = toy_cuts(folder, "toy", 30, seed=0)
        return lr.MatchedChannel.fit(cuts, lr.Mp3(seed=0)(lr.Handset(seed=0)(cuts)))


def matched(**settings):
    return replace(learnt(), **settings)


DISTORTIONS = {
    "band": partial(
        lr.BandLimit, low_hz=(200, 400), high_hz=np.int64(3400), attenuation_db=(80, 90)
    ),
    "noise": partial(lr.AddNoise, "pink", snr_db=(5, 15)),
    "varying": partial(lr.VaryingBandLimit, [2000, 2500, 3000, 3500]),
    "telephone": lr.Telephone,
    "gsm": partial(lr.Gsm, ber=(0.01, 0.03)),
    "amr": partial(lr.Gsm, "amr-hr", 0.01),
    "opus": partial(lr.Voip, loss=(0.0, 0.1), kbps=(16, 24)),
    "g726": partial(lr.Voip, "g726"),
    "g723": partial(lr.Voip, "g723.1"),
    "handset": partial(lr.Handset, comfort_db=0),
    "mp3": lr.Mp3,
    "matched": matched,
}
