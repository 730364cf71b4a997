from dataclasses import replace

import numpy as np
import pytest
from lhotse import CutSet
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.features.compensated import load_extractor
from lhotse_robust.methods.gating.profiles import Gate
from lhotse_robust.models.registry import open_model
from lhotse_robust.recognition.transcripts import speaker_of, split_speakers
from lhotse_robust.scoring.statistics import Speakers
from lhotse_robust.tuning.candidates import NETWORK, STRENGTHS
from lhotse_robust.tuning.judge import Judge
from lhotse_robust.tuning.material import Material, from_pairs
from lhotse_robust.tuning.selection import _select
from lhotse_robust.tuning.tournament import compete
from tests.support import error_rate, features, noise, write_cut

NARROW = lr.BandLimit(high_hz=2000)


def errors_behind(extractor, asr, cuts):
    return error_rate(
        cuts, asr.decode(cuts, lr.compensate(extractor, lr.Deltas()), engine="builtin")
    )


@pytest.mark.parametrize(
    "given", ["pairs", "untranscribed pairs", "target", "untranscribed target"]
)
def test_what_helps_is_kept_and_other_audio_is_left_alone(asr, train, unseen, given):
    clean = train.drop_supervisions() if "untranscribed" in given else train
    if "pairs" in given:
        selection = lr.fit_for_model(asr, clean, distorted=NARROW(clean), minutes=0)
    else:
        target = NARROW(unseen.drop_supervisions() if "untranscribed" in given else unseen)
        selection = lr.fit_for_model(asr, clean, target=target, minutes=0)
    assert ("own output" in selection.summary) == ("untranscribed" in given)
    before, after = (
        errors_behind(x, asr, NARROW(unseen)) for x in (lr.Mfcc(), selection.extractor)
    )
    assert after < before / 2
    for other in (unseen, lr.AddNoise(snr_db=5, seed=0)(unseen)):
        assert_array_equal(
            *(np.vstack(features(other, x)) for x in (lr.Mfcc(), selection.extractor))
        )


def test_a_model_that_gains_nothing_gets_an_extractor_that_changes_nothing(
    cli, toy, train, tmp_path
):
    NARROW(train).to_file(tmp_path / "narrow.jsonl")
    (tmp_path / "lucky.py").write_text(
        "import zlib\ndef hear(samples, rate): return ['sa', 'fi us'][zlib.crc32(samples) % 2]"
    )
    options = [
        "--clean",
        toy / "train.jsonl",
        "--distorted",
        tmp_path / "narrow.jsonl",
        "--minutes",
        0.02,
    ]
    output = cli(
        "fit", tmp_path / "x.yaml", *options, "--for-model", f"python:{tmp_path}/lucky.py:hear"
    )
    assert all(word in output for word in ("BandCompensator", "JacEnhancer", "NeuralCorrector"))
    assert "changes nothing" in " ".join(output.split())
    assert load_extractor(tmp_path / "x.yaml").steps == []


def test_a_gain_that_costs_clean_speech_is_refused(asr, train, monkeypatch):
    monkeypatch.setattr(Gate, "opens_for", lambda *_: True)
    selection = lr.fit_for_model(asr, train, distorted=NARROW(train), minutes=0)
    assert selection.extractor.steps == []
    assert "on clean speech" in str(selection).split("\n\n")[0]


def test_no_speaker_is_both_fitted_on_and_judged(train):
    material = from_pairs(list(train), [list(NARROW(train))], 16000)
    fitted, judged = (
        {speaker_of(c) for c in cuts} for cuts in (material.examples, material.held_out[0])
    )
    assert judged
    assert len(fitted) + len(judged) == len(fitted | judged) == 5


@pytest.mark.parametrize("others", [2, 30])
def test_holding_out_works_when_one_speaker_says_most(train, others):
    cuts = [
        cut.map_supervisions(
            lambda s, n=n: replace(s, speaker=f"s{n // 2}" if n < others else "s1-")
        )
        for n, cut in enumerate(train)
    ]
    material = from_pairs(cuts, [list(NARROW(CutSet.from_cuts(cuts)))], 16000)
    assert 20 <= len(material.held_out[0]) <= len(material.examples)
    assert ("held-out speakers" in material.description) == (others == 30)
    rest, held_out = split_speakers(cuts)
    assert min(others, 10) <= len(held_out) < len(rest) / 2


def test_an_untranscribed_call_does_not_discard_the_other_transcripts(asr, train, unseen):
    calls = [unseen[0].drop_supervisions(), *list(unseen)[1:]]
    summary = lr.fit_for_model(
        asr, train, target=NARROW(CutSet.from_cuts(calls)), minutes=0
    ).summary
    assert "19 transcribed utterances of the target (1 of its cuts have no transcript)" in summary


def test_one_looping_utterance_cannot_decide(train):
    material = from_pairs(list(train), [list(NARROW(train))], 16000)
    judge = Judge(open_model(lambda *_: "again " * 500), material, None)
    assert_array_equal(judge.without(len(judge.ids)), judge.lengths)


def test_speech_that_does_not_pair_up_is_refused(asr, train, unseen):
    with pytest.raises(lr.RobustError, match=r"test0 has no clean cut.*target"):
        lr.fit_for_model(asr, train, distorted=unseen)


def test_long_recordings_are_held_out_in_windows(tmp_path):
    cuts = CutSet.from_cuts(write_cut(tmp_path, name, noise(125), speaker=name) for name in "ab")
    with pytest.warns(UserWarning, match="in windows"):
        material = from_pairs(list(cuts), [list(NARROW(cuts))], 16000)
    assert [cut.duration for cut in material.held_out[0]] == [15] * 8
    assert (material.transcripts, len(material.pairs[0])) == (None, 8)


def test_too_little_speech_changes_nothing_and_says_why(asr, train):
    few = train.subset(first=8)
    selection = lr.fit_for_model(asr, few, distorted=NARROW(few))
    assert (selection.extractor.steps, "too few" in selection.summary) == ([], True)


class PlantedJudge:
    """A candidate's extractor is its key among the planted errors."""

    uses_transcripts, is_real, is_simulated = True, False, False

    def __init__(self, planted, words, without):
        self.planted, self.size = planted, len(next(iter(planted.values())))
        self.ids, self.lengths = list(range(self.size)), np.full(self.size, words)
        self.speakers, self._without = Speakers(self.ids), np.full(self.size, without)

    def prepare(self, count, words):
        return min(max(count, -(-words // self.lengths[0])), self.size)

    def on(self, simulation):
        return simulation

    def without(self, count):
        return self._without[:count]

    def errors(self, extractors, ids):
        return {name: self.planted[key][ids] for name, key in extractors.items()}

    def loss_on_clean_speech(self, extractor):
        return 0.0


@pytest.mark.parametrize(("at_full", "chosen"), [([0, 3] * 10, 0.7), ([0, 0] * 10, 1.0)])
def test_full_strength_needs_a_clear_lead(at_full, chosen):
    planted = {1.0: np.array(at_full), 0.7: np.array([4, 0] + [3, 0] * 9), 0.4: np.full(20, 4)}
    _, winner, p_value = compete({("method", s): s for s in planted}, PlantedJudge(planted, 9, 5))
    assert winner == ("method", chosen)
    assert p_value < 0.01


def test_short_turns_are_judged_by_their_words_so_an_early_loss_drops_nothing():
    late = np.arange(300) >= 30
    planted = {"good": 1 - late, "useless": late * 1}
    candidates = {(method, s): method for method in planted for s in STRENGTHS}
    assert compete(candidates, PlantedJudge(planted, 2, 1))[1][0] == "good"


@pytest.mark.parametrize(
    ("rates", "chosen", "tried"),
    [
        ([[4, 5, 6], [7, 7, 7], [1, 3, 5]], (NETWORK, 1.0), 4),
        ([[1, 3, 5], [7, 7, 7], [4, 5, 6]], ("a", 1.0), 5),
        ([[5, 6, 7], [7, 7, 7], [9, 6, 2]], (NETWORK, 0.4), 6),
        ([[9, 3, 6], [7, 7, 7], [9, 10, 9]], ("a", 0.7), 8),
    ],
    ids=["the network", "the first", "the network, weakened", "all harm at full strength"],
)
def test_the_best_candidate_is_found_without_trying_all(rates, chosen, tried):
    planted = {
        (method, strength): np.full(200, rate)
        for method, own in zip(("a", "b", NETWORK), rates)
        for strength, rate in zip(STRENGTHS, own)
    }
    trials, winner, _ = compete({key: key for key in planted}, PlantedJudge(planted, 10, 7))
    assert (winner, len(trials)) == (chosen, tried)
    assert {
        key: (t.utterances, t.error_rate, t.error_rate_without) for key, t in trials.items()
    } == {key: (25, pytest.approx(10 * planted[key][0]), pytest.approx(70)) for key in trials}


@pytest.mark.parametrize(
    ("is_simulated", "lead", "chosen"), [(True, 1, NETWORK), (True, 9, "a"), (False, 1, "a")]
)
def test_a_simulation_must_show_a_clear_lead_over_the_network(is_simulated, lead, chosen):
    number = np.arange(20)
    planted = {"a": 2 + (number < 3), NETWORK: 2 + (number >= 17 - lead)}
    judge = PlantedJudge(planted, 10, 7)
    judge.is_simulated = is_simulated
    assert compete({(method, 1.0): method for method in planted}, judge)[1] == (chosen, 1.0)


def test_a_rival_that_is_level_at_first_gets_more_speech():
    number = np.arange(200)
    planted = {"early": 1 + (number >= 25), "steady": 1 + (number == 0)}
    judge = PlantedJudge(planted, 10, 7)
    assert compete({(method, 1.0): method for method in planted}, judge)[1] == ("steady", 1.0)


def test_references_are_made_only_as_a_round_needs_them_and_one_may_fail(tmp_path):
    cuts = [write_cut(tmp_path, f"c{n}", noise(0.2)[: 2000 + n]) for n in range(60)]

    def hear(samples, _):
        if len(samples) == 2050:
            raise ValueError
        return "" if len(samples) < 2009 else "sa fi us"

    judge = Judge(open_model(hear), Material([], [], [cuts], cuts, None, ""), None)
    assert (judge.prepare(2, 25), len(judge.ids)) == (9, 41)
    with pytest.warns(UserWarning, match="failed on cut c50"):
        assert [judge.prepare(42, 0), judge.prepare(1000, 0), judge.size] == [42, 50, 50]
    assert judge.ids == [f"c{n}" for n in range(9, 60) if n != 50]


@pytest.mark.parametrize(("helped", "is_kept"), [(3, True), (0, False)])
def test_a_simulation_settles_a_gain_that_few_transcripts_only_suggest(
    asr, train, unseen, helped, is_kept
):
    """Only `helped` of the target's transcripts are right, so no test on them can be clear."""
    heard = asr.transcribe(NARROW(unseen))
    wrong = [cut.id for cut in unseen if heard[cut.id] != cut.supervisions[0].text][:helped]
    target = unseen.map_supervisions(lambda s: s if s.id in wrong else replace(s, text="else"))
    selection = lr.fit_for_model(asr, train, target=NARROW(target), minutes=0)
    assert (
        bool(selection.extractor.steps)
        == ("simulation of the target agrees" in selection.summary)
        == is_kept
    )


def test_a_method_that_leads_by_luck_on_few_transcripts_yields_to_the_simulations_best():
    first = np.arange(40)
    target = PlantedJudge({"lucky": 5 - (first < 4), "good": 5 - (first < 3)}, 10, 5)
    simulation = PlantedJudge({"lucky": np.full(40, 4), "good": np.full(40, 2)}, 10, 5)
    material = Material([], [], [], [], None, "", simulation=simulation)
    candidates = {(method, 1.0): method for method in ("lucky", "good")}
    assert _select(candidates, target, material, None).extractor == "good"


def test_transcripts_that_the_model_cannot_match_do_not_hide_a_gain(asr, train, unseen):
    foreign = train.map_supervisions(lambda segment: replace(segment, text="other words"))
    selection = lr.fit_for_model(asr, foreign, target=NARROW(unseen.drop_supervisions()), minutes=0)
    assert "own output" in selection.summary
    assert selection.extractor.steps


def test_a_codecs_padding_and_rate_do_not_spoil_the_pairs(tmp_path):
    clean = [write_cut(tmp_path, name, noise(0.965)) for name in "ab"]
    (tmp_path / "calls").mkdir()
    calls = [write_cut(tmp_path / "calls", name, noise(0.98, 8000), 8000) for name in "ab"]
    ((pair,),) = from_pairs(clean, [calls], 16000).pairs
    assert [cut.load_audio().shape for cut in pair] == [(1, 15440)] * 2
