import re
from dataclasses import replace

import numpy as np
import pytest
from lhotse import CutSet
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from lhotse_robust.features.compensated import load_extractor
from lhotse_robust.methods.detection.detector import DetectorModule
from lhotse_robust.models.registry import open_model
from lhotse_robust.recognition.transcripts import speaker_of, split_speakers
from lhotse_robust.tuning import candidates
from lhotse_robust.tuning.judge import Judge
from lhotse_robust.tuning.material import Material, from_pairs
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
    # The detector decides frame by frame, and in loud noise an onset can briefly pass for the channel.
    for other, most in ((unseen, 0), (lr.AddNoise(snr_db=5, seed=0)(unseen), 0.01)):
        plain, corrected = (np.vstack(features(other, x)) for x in (lr.Mfcc(), selection.extractor))
        assert (plain != corrected).any(axis=1).mean() <= most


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
    monkeypatch.setattr(DetectorModule, "advance", lambda _, x, __: x[..., :1] * 0 + 1)
    selection = lr.fit_for_model(asr, train, distorted=NARROW(train), minutes=0)
    assert selection.trials[0].verdict.endswith("points on clean speech")
    assert "BandCompensator at strength 1 " not in selection.summary
    assert (
        errors_behind(selection.extractor, asr, train) <= errors_behind(lr.Mfcc(), asr, train) + 2
    )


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


def test_a_few_untranscribed_pairs_do_not_discard_the_other_transcripts(asr, train):
    clean = CutSet.from_cuts(
        cut.map_supervisions(lambda s: replace(s, text=None)) if n % 7 == 0 else cut
        for n, cut in enumerate(train)
    )
    selection = lr.fit_for_model(asr, clean, distorted=NARROW(clean), minutes=0)
    assert (
        "more have no transcript) of held-out speakers, against the transcripts"
        in selection.summary
    )
    assert selection.extractor.steps


def test_a_live_fit_keeps_a_trained_network_that_repairs_a_whole_call(
    cli, asr, toy, unseen, tmp_path, monkeypatch
):
    monkeypatch.setattr(candidates, "STEPS_ON_LEARNT_CHANNEL", 60)
    asr.save(tmp_path / "asr.gz")
    turns = lr.BandLimit(300, 3400, output_rate=8000)(unseen)
    rng, parts = np.random.default_rng(0), []
    for index, turn in enumerate(turns):  # the pauses are silent and hissing in turn
        parts += [noise(rng.uniform(1, 8), 8000, level=1e-3 * (index % 2)), turn.load_audio()[0]]
    (tmp_path / "calls").mkdir()
    write_cut(tmp_path / "calls", "call", np.concatenate(parts), 8000)
    fix, speech = (
        tmp_path / "fix.yaml",
        ["--clean", toy / "train.jsonl", "--target", tmp_path / "calls"],
    )
    output = cli("fit", fix, *speech, "--for-model", tmp_path / "asr.gz", "--live")
    assert "NeuralCorrector at strength" in " ".join(output.split())
    assert "JacEnhancer" not in output

    live = lr.LiveRestorer(fix, 8000, 16000)
    restored = list(map(live.push, parts))
    restored = np.split(
        np.concatenate([*restored, live.finish()]), 2 * np.cumsum(list(map(len, parts)))
    )
    repaired = CutSet.from_cuts(
        write_cut(tmp_path, turn.id, audio, text=turn.supervisions[0].text)
        for turn, audio in zip(turns, restored[1::2])
    )
    before, after = (errors_behind(lr.Mfcc(), asr, c) for c in (turns.resample(16000), repaired))
    assert after < before / 2

    output = cli("restore", tmp_path / "calls", tmp_path / "out", "--extractor", fix, "--resample")
    assert int(re.search(r"corrected (\d+)%", output)[1]) >= 95
    with pytest.warns(UserWarning, match=r"corrected only \d% of the speech"):
        cli("restore", toy / "test.jsonl", tmp_path / "clean", "--extractor", fix)
    with pytest.warns(UserWarning, match="Where it did most"):
        results = lr.evaluate(unseen, asr, tmp_path / "report", fix, conditions=["clean"])
    assert results["rows"][1]["corrected_speech"] < 5


def test_one_looping_utterance_cannot_decide(train):
    material = from_pairs(list(train), [list(NARROW(train))], 16000)
    judge = Judge(open_model(lambda *_: "again " * 500), material, None)
    assert_array_equal(judge.errors(None, len(judge.ids)), judge.lengths)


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


def test_references_are_made_only_as_a_look_needs_them_and_one_may_fail(tmp_path):
    cuts = [write_cut(tmp_path, f"c{n}", noise(0.2)[: 2000 + n]) for n in range(60)]

    def hear(samples, _):
        if len(samples) == 2050:
            raise ValueError
        return "" if len(samples) < 2009 else "sa fi us"

    judge = Judge(open_model(hear), Material([], [], [cuts], cuts, None, ""), None)
    assert (judge.prepare(25), len(judge.ids)) == (9, 41)
    with pytest.warns(UserWarning, match="failed on cut c50"):
        assert [judge.prepare(126), judge.prepare(np.inf)] == [42, 50]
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
