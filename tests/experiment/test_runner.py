import json
import re
import shutil
from dataclasses import replace
from functools import wraps

import pytest
import soundfile
from lhotse import CutSet

import lhotse_robust as lr
from lhotse_robust.experiment.corpus import load_corpus
from lhotse_robust.experiment.recipe import load_recipe
from lhotse_robust.experiment.runner import run_recipe
from tests.support import distance, features, rows_of

RECIPE = """
title: <script>alert(1)</script>
corpus: {train: train.jsonl, test: test.jsonl}
recognizer: {lexicon: lexicon.txt, gaussians: 1}
conditions:
  clean: []
  narrow: [BandLimit: {high_hz: 2000}]
systems:
  baseline: {}
  fix: {test_steps: [BandCompensator: {classes: 4}, Deltas]}
pools: {both: "*"}
"""


@pytest.fixture
def calls(monkeypatch):
    """The cuts that each costly method was given."""
    record = {"decode": [], "tune": []}
    for name in record:

        def spy(self, cuts, *args, name=name, method=getattr(lr.Recognizer, name)):  # noqa: B008
            record[name].append(list(cuts))
            return method(self, cuts, *args)

        monkeypatch.setattr(lr.Recognizer, name, spy)
    return record


def run(folder, toy, text=RECIPE, **options):
    (folder / "recipe.yaml").write_text(text)
    return run_recipe(
        load_recipe(folder / "recipe.yaml"), folder / "out", corpora=toy, **options
    ).to_dict()


def test_results_and_report(tmp_path, toy, unseen, engine, calls):
    results = run(tmp_path, toy, engine=engine)
    assert json.loads((tmp_path / "out" / "results.json").read_text()) == results
    assert results["engine"] == engine
    rows = {(row["condition"], row["system"]): row for row in results["rows"]}
    broken, fixed = rows["narrow", "baseline"], rows["narrow", "fix"]
    assert fixed["words"] == sum(len(cut.supervisions[0].text.split()) for cut in unseen)
    assert fixed["wer_high"] < broken["wer_low"] <= broken["wer"] <= broken["wer_high"]
    assert fixed["p_value"] < 0.01
    assert results["pooled"][0]["errors"] == broken["errors"] + rows["clean", "baseline"]["errors"]
    assert {cut.supervisions[0].speaker for cut in calls["tune"][0]} == {"train-speaker2"}

    page = (tmp_path / "out" / "report.html").read_text()
    assert "<script" not in page
    assert {source[:10] for source in re.findall(r'src="(.*?)"', page)} == {
        "data:image",
        "data:audio",
    }


def test_only_what_changed_is_computed_again(tmp_path, toy, unseen, calls):
    shutil.copy(unseen[0].recording.sources[0].source, tmp_path / "own.wav")
    own = lr.to_cuts({"recordings": [unseen[0].recording]})[0].to_dict()
    own["recording"]["sources"][0]["source"] = str(tmp_path / "own.wav")
    own["supervisions"] = unseen[0].to_dict()["supervisions"]
    CutSet.from_dicts([own]).to_file(tmp_path / "own.jsonl")
    recipe = RECIPE.replace("test.jsonl", "own.jsonl")

    def decodes(text):
        calls["decode"].clear()
        run(tmp_path, toy, text)
        return len(calls["decode"])

    assert decodes(recipe) == 4
    assert decodes(recipe.replace("fix", "renamed")) == 0
    assert decodes(recipe.replace("classes: 4", "classes: 2")) == 2
    audio, rate = soundfile.read(tmp_path / "own.wav")
    soundfile.write(tmp_path / "own.wav", audio / 2, rate)
    assert decodes(recipe) == 4
    assert len(calls["tune"]) == 1
    for entry in (tmp_path / "out" / "cache").glob("*.gz"):
        entry.write_bytes(entry.read_bytes()[:-9])
    (tmp_path / "out/cache/answers.jsonl").write_bytes(b"\xff[damaged")
    assert decodes(recipe) == 4


def test_held_out_runs_never_touch_the_test_set(tmp_path, toy, calls):
    run(tmp_path, toy, on_held_out=True)
    assert {c.supervisions[0].speaker for cuts in calls["decode"] for c in cuts} == {
        "train-speaker2"
    }


def test_folds_test_every_speaker_once_on_a_model_that_never_heard_them(
    tmp_path, toy, train, unseen, calls, monkeypatch
):
    trained, real = [], lr.Recognizer.train.__func__

    @wraps(real)
    def spy(cls, cuts, *args, **options):
        trained.append({cut.supervisions[0].speaker for cut in cuts})
        return real(cls, cuts, *args, **options)

    monkeypatch.setattr(lr.Recognizer, "train", classmethod(spy))
    results = run(tmp_path, toy, FOLDS)
    tested = [{cut.supervisions[0].speaker for cut in cuts} for cuts in calls["decode"]]
    assert len(tested) == results["folds"] == 3
    assert sum(map(len, tested)) == len(set().union(*tested)) == results["speakers"] == 10
    assert [set().union(*tested) - own for own in tested] == trained
    (row,) = results["rows"]
    assert row["words"] == sum(len(cut.supervisions[0].text.split()) for cut in train + unseen)
    assert row["wer"] < 10
    with pytest.raises(lr.RobustError, match="too few for 11 folds"):
        run(tmp_path, toy, FOLDS.replace("folds: 3", "folds: 11"))


def test_a_stand_in_is_used_and_named_only_where_a_library_is_missing(tmp_path, toy, monkeypatch):
    recipe = FOLDS.replace("folds: 3", "folds: 1").replace(
        "clean: []", "call: {distortions: [Gsm: {codec: amr}], otherwise: []}"
    )
    coded = run(tmp_path, toy, recipe)
    assert not coded["stand_ins"]
    monkeypatch.setattr("lhotse_robust.channel.gsm.amr.LIBRARY", "missing")
    with pytest.warns(UserWarning, match="call use the recipe's stand-in.*pip install"):
        plain = run(tmp_path, toy, recipe)
    assert plain["rows"][0]["wer"] < coded["rows"][0]["wer"]
    assert "stand-in" in (tmp_path / "out/report.html").read_text()


FOLDS = """
corpus: {train: train.jsonl, test: test.jsonl, folds: 3}
recognizer: {lexicon: lexicon.txt, gaussians: 1}
tuning: none
conditions: {clean: []}
systems: {baseline: {}}
"""
PHONES = """
corpus: {train: train.jsonl, test: test.jsonl, units: phones}
recognizer: {lexicon: lexicon.txt, gaussians: 1}
tuning: none
conditions:
  lp{hz}: {for_each: {hz: [4000, 2800, 2000]}, distortions: [BandLimit: {high_hz: "{hz}"}]}
systems:
  baseline: {}
  blind: {test_steps: [BlindCompensator: {classes: 4}, Deltas], fit_on: [lp4000, lp2000]}
  oracle: {adaptation: {PhonemeCompensator: {mode: oracle}}, conditions: lp2000}
  unpaired: {test_steps: [BandCompensator.fit_offsets, Deltas], conditions: lp2000, fit_seconds: 10}
tables:
  - {metric: accuracy, plot_against: hz}
  - {metric: channel_exact, systems: blind}
"""


def test_phone_recognition_and_channel_metrics(tmp_path, toy, unseen):
    rows = {(row["condition"], row["system"]): row for row in run(tmp_path, toy, PHONES)["rows"]}
    phones = sum(len("".join(cut.supervisions[0].text.split())) for cut in unseen)
    assert rows["lp2000", "baseline"]["words"] == phones
    assert rows["lp2000", "oracle"]["accuracy"] > 90 > rows["lp2000", "baseline"]["accuracy"]
    assert rows["lp4000", "blind"]["channel_exact"] > 95
    assert rows["lp2800", "blind"]["channel_near"] > 95


CALIBRATED = """
corpus: {train: train.jsonl, test: test.jsonl}
recognizer: {lexicon: lexicon.txt, gaussians: 1}
steps: [Deltas, OnlineMvn: {forgetting: 1}]
tuning: none
engine: builtin
conditions:
  noisy: {distortions: [AddNoise], calibrate_to_wer: 30}
systems:
  baseline: {}
  carried: {test_steps: [Deltas, OnlineMvn: {utterances: 3}], carry_state: yes}
"""


def test_calibration_and_carried_state(tmp_path, toy):
    baseline, carried = run(tmp_path, toy, CALIBRATED)["rows"]
    assert baseline["wer"] == pytest.approx(30, abs=8)
    assert baseline["snr_db"] != 10
    assert carried["wer"] < baseline["wer"]


SEEDED = """
corpus: {train: train.jsonl, test: test.jsonl, test_speakers: [train-speaker0, test-speaker1]}
recognizer: {lexicon: lexicon.txt}
tuning: none
engine: builtin
seeds: [0, 1]
conditions:
  clean: []
  narrow: [BandLimit: {high_hz: 2000}]
systems:
  gmm: {recognizer: {gaussians: 1}}
  fix: {recognizer: {gaussians: 1}, test_steps: [BandCompensator: {classes: 4}, Deltas]}
  mlp: {recognizer: {kind: HybridRecognizer, hidden: 8, epochs: 1}}
  mlp-1: {recognizer: {kind: HybridRecognizer, hidden: 8, epochs: 1, seed: 1}}
comparisons:
  helps: {system: fix, baseline: gmm, condition: narrow}
  harms: {system: gmm, condition: narrow, baseline: gmm, baseline_condition: clean}
  itself: {system: gmm, baseline: gmm, condition: narrow}
tables:
  - {}
  - {metric: log_likelihood, systems: [gmm, fix]}
  - {metric: c2_error, systems: [gmm, fix]}
"""


def test_seeds_speakers_comparisons_and_fit_metrics(tmp_path, toy, train, unseen):
    results = run(tmp_path, toy, SEEDED)
    rows, named = rows_of(results), ("train-speaker0", "test-speaker1")
    tested = [cut for cut in [*train, *unseen] if cut.supervisions[0].speaker in named]
    words = sum(len(cut.supervisions[0].text.split()) for cut in tested)
    broken, fixed, mlp = (rows["narrow", system] for system in ("gmm", "fix", "mlp"))
    assert (broken["words"], mlp["words"]) == (words, 2 * words)
    assert mlp["wer_by_seed"][0] != mlp["wer_by_seed"][1] == rows["narrow", "mlp-1"]["wer"]

    helps, harms, itself = results["comparisons"]
    assert 0 < helps["gain_low"] < broken["wer"] - fixed["wer"] < helps["gain_high"]
    assert harms["gain_high"] < 0
    assert itself["gain_low"] == itself["gain_high"] == 0  # which shows that it is paired
    assert "helps" in (tmp_path / "out" / "report.html").read_text()

    wide, narrow = (
        [matrix[:, 2] for matrix in features(cuts, lr.Mfcc())]
        for cuts in (tested, lr.BandLimit(high_hz=2000)(CutSet.from_cuts(tested)))
    )
    assert broken["c2_error"] == pytest.approx(distance(wide, narrow), rel=0.01)
    assert fixed["c2_error"] < broken["c2_error"] / 2
    assert broken["log_likelihood"] < min(
        rows["clean", "gmm"]["log_likelihood"], fixed["log_likelihood"]
    )


def test_a_corpus_by_its_path(tmp_path, toy, train, unseen):
    for part, cuts in {"train": train, "test": unseen}.items():
        (folder := tmp_path / "licensed" / part).mkdir(parents=True)
        for cut in cuts:
            shutil.copy(cut.recording.sources[0].source, folder)
            (folder / f"{cut.id}.txt").write_text(cut.supervisions[0].text)
    shutil.copy(toy / "lexicon.txt", folder.parent)
    path = tmp_path / "recipe.yaml"
    path.write_text("{corpus: an4, tuning: none, conditions: {clean: []}, systems: {a: {}}}")
    recipe = load_recipe(path, str(folder.parent))
    corpus = load_corpus(replace(recipe.corpus, test_seconds=5), [tmp_path], tmp_path)
    assert corpus.recognizer.keys() == {"lexicon"}
    assert 5 <= sum(cut.duration for cut in corpus.parts["test"]) < 7
    assert run_recipe(recipe, tmp_path / "out", engine="builtin").rows[0].wer < 5
    with pytest.raises(lr.RobustError, match="Did you mean 'timit'"):
        run_recipe(load_recipe(path, "timitt"), tmp_path / "out")
