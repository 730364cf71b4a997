"""Compensation of channels that nobody names or pairs."""

import re
from statistics import mode

import lhotse
import numpy as np
import pytest
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.features.compensated import load_extractor
from lhotse_robust.methods.band.bandwidths import bandwidth_ranges
from tests.support import distance, features

CUTOFFS = [5000, 3000, 1500]


def test_one_command_fits_without_pairs(cli, toy, train, unseen, tmp_path):
    line, base = lr.Telephone(line=1, seed=0), lhotse.Fbank()
    train.subset(first=50).to_file(tmp_path / "clean.jsonl")
    line(train.subset(last=30)).drop_supervisions().to_file(tmp_path / "calls.jsonl")
    options = ["--clean", tmp_path / "clean.jsonl", "--target", tmp_path / "calls.jsonl"]
    cli("fit", tmp_path / "x.yaml", *options, "--front-end", "lhotse.Fbank")
    paired = lr.compensate(base, lr.BandCompensator.fit(train, line(train), base))
    plain, unpaired, paired = (
        distance(features(unseen, base), features(line(unseen), extractor))
        for extractor in (base, load_extractor(tmp_path / "x.yaml"), paired)
    )
    assert plain - unpaired > 0.85 * (plain - paired)


@pytest.mark.parametrize("base", [lr.Mfcc(), lhotse.Fbank()])
def test_blind_compensation(train, unseen, base):
    channels = {str(hz): lr.BandLimit(high_hz=hz)(train) for hz in CUTOFFS}
    blind = lr.BlindCompensator.fit(train, channels, base, classes=8)
    clean = features(unseen, base)
    assert distance(clean, [blind(matrix) for matrix in clean]) < 0.01

    varying = lr.VaryingBandLimit(CUTOFFS, seed=0)(CutSet.from_cuts(unseen))
    heard, right = features(varying, base), []
    for cut, matrix in zip(varying, heard):
        names = blind.channels_of(matrix)
        for start, end, cutoff in lr.VaryingBandLimit.spans(cut):
            right += [
                name == f"{cutoff:g}" for name in names[round(100 * start) : round(100 * end)]
            ]
    assert np.mean(right) > 0.95
    assert distance(clean, [blind(matrix) for matrix in heard]) < distance(clean, heard) / 3


def test_any_bandwidth_nears_a_corrector_fitted_on_the_cut_off(train, unseen):
    base, some = lr.Mfcc(), train.subset(first=40)
    blind = lr.BlindCompensator.fit_any_bandwidth(iter(some), base, classes=6)
    clean = features(unseen, base)
    for hertz in (2345, 3456, 5678):
        channel = lr.BandLimit(high_hz=hertz)
        heard = features(channel(unseen), base)
        own = lr.BandCompensator.fit(some, channel(some), base, classes=6)
        plain, fixed, best = (distance(clean, list(map(f, heard))) for f in (np.array, blind, own))
        assert plain - fixed > 0.9 * (plain - best)
        low, high = map(int, re.findall(r"\d+", mode(blind.channels_of(heard[0]))))
        assert low - 300 < hertz < high + 300
    assert distance(clean, list(map(blind, clean))) < plain / 20
    with pytest.raises(lr.RobustError, match="Expected cuts"):
        lr.BlindCompensator.fit_any_bandwidth(clean, base)
    with pytest.raises(lr.RobustError, match="at 8000 Hz"):
        lr.BlindCompensator.fit_any_bandwidth(some.resample(8000), base)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
def test_the_ranges_leave_no_gap_up_to_the_nyquist_frequency(rate):
    ranges = [f.high_hz for name, f in bandwidth_ranges(rate).items() if name.startswith("low")]
    lows, highs = zip(*ranges)
    assert (*lows, rate / 2) == (2000, *highs)


def test_clean_speech_skips_earlier_compensators_in_fitting(train):
    base, narrow = lr.Mfcc(), lr.BandLimit(high_hz=1500)(train)
    first = lr.compensate(base, lr.BandCompensator.fit(train, narrow, base, classes=1))
    both = lr.compensate(first, lr.BandCompensator.fit(train, narrow, first, classes=8))
    wide = np.concatenate([cut.compute_features(base) for cut in train])
    errors = [
        np.mean((np.concatenate([cut.compute_features(chain) for cut in narrow]) - wide) ** 2)
        for chain in (first, both)
    ]
    assert errors[1] < errors[0]
    np.testing.assert_array_equal(*(lr.OnlineMvn.fit(train, b).start for b in (first, base)))
    means = (lr.JacEnhancer.fit(train, b, gaussians=2).mixture.means for b in (first, base))
    np.testing.assert_array_equal(*means)
