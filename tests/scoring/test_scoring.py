import numpy as np
import pytest
import scipy.stats

from lhotse_robust.scoring.counts import count_errors, paired_p_value, summarise


def isolated(wrong):
    return np.array([[1, int(error), 0, 0] for error in wrong])


def test_counts_and_rates():
    counts = count_errors(["a", "b", "c", "d", "e"], ["x", "A", "b", "y", "d", "e"])
    summary = summarise(np.array([counts, count_errors(["a"] * 5, ["a"] * 4)]))
    assert counts == [5, 1, 0, 1]
    assert (summary["wer"], summary["correct"], summary["accuracy"]) == (30, 80, 70)


def test_the_interval_is_the_binomials():
    summary = summarise(isolated(np.arange(1000) < 200))
    expected = np.array(scipy.stats.binom.interval(0.95, 1000, 0.2)) / 10
    assert [summary["wer_low"], summary["wer_high"]] == pytest.approx(expected, abs=0.3)


def test_significance_is_the_sign_tests():
    index = np.arange(100)
    first, second = isolated(index < 20), isolated((index >= 14) & (index < 26))
    assert paired_p_value(first, second) == pytest.approx(
        scipy.stats.binomtest(14, 20).pvalue, abs=0.02
    )
    assert paired_p_value(first, first) == 1
