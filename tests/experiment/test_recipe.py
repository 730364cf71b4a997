import pytest

import lhotse_robust as lr
from lhotse_robust.experiment.recipe import load_recipe
from tests.support import ROOT

RECIPE = """
title: no
corpus: an4
recognizer: {silence: no}
conditions:
  yes: []
  noise-{snr}:
    for_each: {snr: [5, -5]}
    distortions: [AddNoise: {snr_db: "{snr}", p: 1e-2}]
systems:
  baseline:
  cmn: {steps: [Cmn: {variance: yes}, Deltas], recognizer: {gaussians: 010}}
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "recipe.yaml").write_text(text, encoding)
    return load_recipe(tmp_path / "recipe.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_values_mean_what_the_user_meant(tmp_path, encoding):
    recipe = load(tmp_path, RECIPE, encoding)
    assert recipe.title == "no"
    assert list(recipe.conditions) == ["yes", "noise-5", "noise--5"]
    assert recipe.conditions["noise--5"].distortions[0].options == {"snr_db": -5, "p": 0.01}
    assert recipe.systems["cmn"].steps[0].options == {"variance": True}
    assert recipe.systems["cmn"].recognizer.options == {"silence": False, "gaussians": 10}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("systems:", "sytems:", "Did you mean 'systems'"),
        ("snr_db:", "snr:", "Did you mean 'snr_db'"),
        ("AddNoise", "AddNoize", "Did you mean 'AddNoise'"),
        ("1e-2", "often", "'often' is not valid"),
        ("  baseline:", "  cmn:", "appears twice"),
        ("  baseline:", "  baseline: {train_on: nois}", "train_on"),
        ("  baseline:", "\tbaseline:", "line 11"),
        ("title: no", "comparisons: {a: {system: cnm}}", "Did you mean 'cmn'"),
        ("title: no", "version: 2", "newer"),
        ("title: no", "title: !!python/object/apply:print [x]", "Python tags"),
        ("title: no", "title: " + "[" * 5000 + "]" * 5000, "limit|nesting"),
        ("title: no", "title: &a [*a]", "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_name_the_file_and_the_cause(tmp_path, old, new, message):
    with pytest.raises(lr.RobustError, match=f"recipe.yaml.*{message}"):
        load(tmp_path, RECIPE.replace(old, new))


@pytest.mark.parametrize(
    "path", [*ROOT.glob("recipes/*.yaml"), *ROOT.glob("*/*/demos/*.yaml")], ids=lambda p: p.name
)
def test_shipped_recipes_load(path):
    assert len(load_recipe(path).cells()) > 1


def test_another_corpus_keeps_the_recipes_preparation():
    corpus = load_recipe(ROOT / "recipes/jac.yaml", "timit").corpus
    assert (corpus.name, corpus.sampling_rate) == ("timit", 8000)


def test_a_comparison_needs_both_systems_tested(tmp_path):
    text = RECIPE.replace("  baseline:", "  baseline: {conditions: noise-5}")
    with pytest.raises(lr.RobustError, match="baseline is not tested in yes"):
        load(tmp_path, text + "comparisons: {a: {system: cmn, baseline: baseline, condition: yes}}")


def test_the_test_speakers_go_with_their_corpus():
    moved, other = (
        load_recipe(ROOT / "recipes/multiband.yaml", corpus).corpus
        for corpus in ({"name": "fsdd", "folder": "elsewhere"}, "timit")
    )
    assert (len(moved.test_speakers), moved.test_seconds) == (2, 150)
    assert (other.test_speakers, other.test_seconds) == ([], None)
