import jiwer
import numpy as np
import pytest
import scipy.stats

from lhotse_robust.measuring.results import totals_of
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.statistics import Speakers, are_clear

TRIALS = 1000
DIFFICULTIES = {
    "alike": lambda rng, count: np.full(count, 0.1),
    "spread": lambda rng, count: rng.uniform(0.02, 0.4, count),
    "skewed": lambda rng, count: np.minimum(rng.lognormal(-2.3, 0.7, count), 1),
}


def substituted(words, errors):
    return ErrorCounts(words, errors, 0 * words, 0 * words)


def isolated(wrong):
    return substituted(np.ones(len(wrong), int), np.array(wrong, int))


def strangers(count):
    return Speakers(map(str, range(count)))


def simulated(rng, count, unevenness):
    """Return who speaks each utterance, and a function from speakers' error rates to counts."""
    who = np.repeat(np.arange(count), np.ceil(rng.lognormal(2.3, unevenness, count)).astype(int))
    words = rng.integers(3, 20, len(who))
    return who, lambda rates: substituted(words, rng.binomial(words, rates[who]))


def test_counts_and_rates():
    counts = ErrorCounts.of([("abcde", "xAbyde"), ("aaaaa", "aaaa")])
    summary = totals_of(counts)
    assert np.transpose([*vars(counts).values()]).tolist() == [[5, 1, 0, 1], [5, 0, 1, 0]]
    assert (summary["wer"], summary["correct"], summary["accuracy"]) == (30, 80, 70)


def test_counts_equal_jiwers():
    """Where alignments tie, we follow Kaldi, which may take two substitutions for a swap."""
    rng = np.random.default_rng(0)
    for _ in range(TRIALS):
        said, heard = (rng.choice(list("abcde"), rng.integers(n, 15)).tolist() for n in (1, 0))
        ours = ErrorCounts.of([(said, heard)])
        theirs = jiwer.process_words(" ".join(said), " ".join(heard))
        assert ours.rate / 100 == pytest.approx(theirs.wer)
        assert ours.deletions - ours.insertions == theirs.deletions - theirs.insertions


def test_the_interval_of_independent_utterances_is_the_binomials():
    interval = strangers(1000).interval(isolated(np.arange(1000) < 200))
    expected = scipy.stats.binomtest(200, 1000).proportion_ci()
    assert interval == pytest.approx(np.multiply(expected, 100), abs=0.3)


def test_no_errors_or_one_utterance_leave_room_for_doubt():
    assert strangers(100).interval(isolated([0] * 100))[1] == pytest.approx(3.6, abs=0.1)
    assert strangers(1).interval(ErrorCounts.of([("abcd", "abcx")])) == (0, 100)


@pytest.mark.parametrize(("first", "second"), [(14, 6), (9, 3)])
def test_significance_is_the_sign_tests(first, second):
    index = np.arange(100)
    one, other = isolated(index < first), isolated(index >= 100 - second)
    assert strangers(100).p_value(one, other) == pytest.approx(
        scipy.stats.binomtest(first, first + second).pvalue, abs=0.02
    )
    assert strangers(100).p_value(one, one) == 1


@pytest.mark.parametrize("difficulty", DIFFICULTIES)
@pytest.mark.parametrize(("count", "unevenness"), [(10, 0), (10, 0.7), (40, 0.7)])
def test_intervals_and_tests_hold_for_new_speakers(difficulty, count, unevenness):
    rng, draw = np.random.default_rng(0), DIFFICULTIES[difficulty]
    truth, outcomes = 100 * draw(rng, 10**6).mean(), []
    for _ in range(TRIALS):
        who, counts_at = simulated(rng, count, unevenness)
        speakers, rates = Speakers(who), draw(rng, count)
        least, most = speakers.interval(counts_at(rates))
        # Two systems that are equal, though each suits some speakers better.
        pair = [counts_at(np.minimum(rates * rng.uniform(0.5, 1.5, count), 1)) for _ in range(2)]
        low, high = speakers.gain_interval(*pair)
        covers = least <= truth <= most
        outcomes.append([covers, low <= 0 <= high, speakers.p_value(*pair) < 0.05])
    covered, gain_covered, different = np.mean(outcomes, axis=0)
    assert 0.92 <= covered <= 0.98
    assert 0.92 <= gain_covered <= 0.98
    assert different <= 0.07


def test_too_few_speakers_are_named():
    assert "too few to resample (3," in Speakers("abc" * 20).caveat
    assert "name them" in strangers(60).caveat
    assert not Speakers("abcdefghij" * 2).caveat


def test_thirteen_tests_of_nothing_rarely_find_anything():
    p_values = np.random.default_rng(0).uniform(size=(TRIALS, 13)).tolist()
    assert np.mean([any(are_clear(own)) for own in p_values]) < 0.07
    assert are_clear([0.002] + [0.5] * 12) == [True] + [False] * 12
