"""The rule of choice, on planted errors."""

import numpy as np
import pytest

from lhotse_robust.scoring.statistics import Speakers
from lhotse_robust.tuning.candidates import STRENGTHS
from lhotse_robust.tuning.material import Material
from lhotse_robust.tuning.rule import choose
from lhotse_robust.tuning.selection import _select

WORDS = 10  # in an utterance


class PlantedJudge:
    """A candidate's extractor is its key among the planted errors, and nothing's is None."""

    uses_transcripts, is_simulated = True, False

    def __init__(self, planted):
        self.planted, self.ids = planted, list(range(len(planted[None])))
        self.speakers = Speakers(self.ids)

    def prepare(self, words):
        return int(min(words / WORDS, len(self.ids)))

    def errors(self, extractor, count):
        return self.planted[extractor][:count]

    def error_rate(self, extractor, count):
        return 100 * self.errors(extractor, count).mean() / WORDS

    def on(self, simulation):
        return simulation

    def loss_on_clean_speech(self, extractor):
        return 0.0


def chosen(planted, veto=lambda _: None, is_simulated=False):
    judge = PlantedJudge(planted)
    judge.is_simulated = is_simulated
    winner, trials = choose({(name, 1.0): name for name in planted if name}, judge, veto)
    return winner and winner[0], trials


def steady(**errors):
    return {None: np.full(200, 7)} | {name: np.full(200, count) for name, count in errors.items()}


def test_a_later_candidate_must_beat_the_incumbent_and_not_only_nothing():
    assert chosen(steady(a=3, b=5, c=3))[0] == "a"
    winner, trials = chosen(steady(a=8, b=5, c=3))
    assert winner == "c"
    assert [(t.utterances, t.error_rate, t.error_rate_without) for t in trials.values()] == [
        (20, rate, 70) for rate in (80, 50, 30)
    ]
    assert [t.verdict.split(",")[0] for t in trials.values()] == [
        "no clear gain over nothing",
        "gains",
        "kept",
    ]


def test_a_lead_within_chance_does_not_unseat_a_preferred_candidate():
    planted = steady(a=3, b=3)
    planted["b"][:4] = 2
    assert chosen(planted)[0] == "a"


def test_a_vetoed_candidate_makes_way_for_the_next():
    winner, trials = chosen(steady(a=2, b=4), veto={"a": "harms"}.get)
    assert (winner, trials["a", 1.0].verdict) == ("b", "harms")


@pytest.mark.parametrize(("is_simulated", "winner"), [(True, None), (False, "a")])
def test_a_small_gain_counts_only_on_real_audio(is_simulated, winner):
    planted = {None: np.full(200, 7), "a": 7 - (np.arange(200) % 3 == 0)}
    assert chosen(planted, is_simulated=is_simulated)[0] == winner


def drawn(rng, before, removed):
    """Nine candidates on 600 errors. A correction draws half of the words' fates anew."""
    plain = rng.random((round(600 / before / WORDS), WORDS))
    planted = {None: (plain < before).sum(axis=1)}
    for method in "abc":
        fresh = rng.random(plain.shape)
        for strength in STRENGTHS:
            luck = np.where(rng.random(plain.shape) < strength / 2, fresh, plain)
            gain = strength * before * removed * (method == "a")
            planted[method, strength] = (luck < before - gain).sum(axis=1)
    return planted


@pytest.mark.parametrize("before", [0.25, 0.08])
@pytest.mark.parametrize(("removed", "bounds"), [(0, (0, 0.08)), (0.2, (0.9, 1))])
def test_luck_seldom_wins_and_a_fifth_fewer_errors_seldom_lose(before, removed, bounds):
    rng = np.random.default_rng(0)
    share = np.mean([chosen(drawn(rng, before, removed))[0] is not None for _ in range(200)])
    assert bounds[0] <= share <= bounds[1]


@pytest.mark.parametrize(("helped", "kept"), [(3, "good"), (0, None)])
def test_a_simulation_chooses_where_few_transcripts_cannot_but_they_may_veto(helped, kept):
    first = np.arange(40)
    target = {
        None: np.full(40, 5),
        "lucky": 5 - (first < 4 * bool(helped)),
        "good": 5 - (first < helped),
    }
    simulation = PlantedJudge(steady(lucky=6, good=2))
    material = Material([], [], [], [], None, "", simulation=simulation)
    candidates = {(method, 1.0): method for method in ("lucky", "good")}
    assert _select(candidates, PlantedJudge(target), material, None).extractor == kept
