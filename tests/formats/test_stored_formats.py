"""Files written by a release must open in every later one. Never rewrite those in the folders.

A folder such as v1.1 holds the kinds that a later release added to format 1.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from lhotse import CutSet, FeatureExtractor

import lhotse_robust as lr
from lhotse_robust.experiment.recipe import load_recipe
from lhotse_robust.features.step import Step
from lhotse_robust.files.storage import FORMAT_VERSION, Stored
from tests.support import one, say, write_cut

HERE = Path(__file__).parent
FILES = sorted(path for path in HERE.glob("v*/*") if path.name != "expected.json")


def write_audio():
    """The synthetic audio that the manifests name, in the current folder."""
    write_cut(".", "response", np.eye(1, 64, 9) + np.eye(1, 64, 20) / 2)
    return write_cut(".", "speech", say(["sa", "fi"], np.random.default_rng(0))[0], text="sa fi")


def outcome(path, speech):
    """What using a stored file gives, as a few numbers or words."""
    if path.name == "recipe.yaml":
        return [
            f"{system.name} in {condition.name}" for system, condition in load_recipe(path).cells()
        ]
    if path.suffix == ".jsonl":
        return [
            100 * float(half.std())
            for cut in CutSet.from_file(path)
            for half in np.array_split(cut.load_audio()[0], 2)
        ]
    if path.name == "fit-live.yaml":
        call = lr.BandLimit(300, 3400)(CutSet.from_cuts([speech]))[0].load_audio()[0]
        restored = lr.restore(call, 16000, path)
        return lr.Fbank().extract(restored, 16000)[20, ::8].tolist()
    if path.suffix == ".yaml":
        return speech.compute_features(FeatureExtractor.from_yaml(path))[20, :6].tolist()
    stored = Stored.load(path)
    if isinstance(stored, lr.MatchedChannel):
        return one(stored, speech).compute_features(lr.Mfcc())[20, :6].tolist()
    if isinstance(stored, Step):
        return speech.compute_features(lr.compensate(lr.Mfcc(), stored))[20, :6].tolist()
    if isinstance(stored, lr.Recognizer):
        return stored.decode([speech])[speech.id]
    owner = "MultiBandRecognizer" if isinstance(stored, lr.BandSelection) else "Recognizer"
    return lr.Recognizer.load(path.with_name(f"{owner}.gz")).decode([speech], adaptation=stored)[
        speech.id
    ]


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_gives_what_it_gave_when_it_was_saved(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    expected = json.loads(path.with_name("expected.json").read_text())[path.name]
    if not isinstance(expected[0], str):
        expected = pytest.approx(expected, rel=0.02, abs=0.02)
    assert outcome(path, write_audio()) == expected


def test_every_public_kind_has_a_file():
    kinds = {name for name in lr.__all__ if hasattr(getattr(lr, name), "save")}
    assert kinds == {path.stem for path in HERE.glob(f"v{FORMAT_VERSION}*/*.gz")}
