from dataclasses import dataclass

import numpy as np
import pytest

import lhotse_robust as lr
from lhotse_robust.features.compensated import load_extractor
from lhotse_robust.features.fitting import Base, Clean, Role
from lhotse_robust.features.step import Step
from lhotse_robust.measuring.methods import Method
from tests.support import features


@dataclass
class SubtractCorpusMean(Step):
    """A step as a contributor would add it, with argument names that the runner has never seen."""

    mean: list[float]

    @classmethod
    def fit(cls, speech: Clean, front_end: Base, *, share: float = 1.0):
        return cls((share * np.concatenate(features(speech, front_end)).mean(axis=0)).tolist())

    def _apply(self, features):
        return features - self.mean


def test_a_new_step_is_fitted_and_stored_by_the_command(cli, toy, unseen, tmp_path):
    step = "SubtractCorpusMean: {share: 0.5}"
    cli("fit", tmp_path / "x.yaml", "--clean", toy / "test.jsonl", "--step", step)
    plain, shifted = (
        np.concatenate(features(unseen, extractor)).mean(axis=0)
        for extractor in (lr.Mfcc(), load_extractor(tmp_path / "x.yaml"))
    )
    assert shifted == pytest.approx(plain / 2, abs=1e-3)


@pytest.mark.parametrize(
    ("family", "name", "needs"),
    [
        ("step", "BandCompensator", "CLEAN DISTORTED BASE"),
        ("step", "BandCompensator.fit_unpaired", "UNPAIRED_CLEAN TARGET BASE"),
        ("adaptation", "Mllr", "RECOGNIZER DISTORTED EXTRACTOR"),
        ("adaptation", "PhonemeCompensator", "RECOGNIZER CLEAN DISTORTED CLEAN_TEST"),
        ("front end", "SnscMfcc.with_noise", "NOISE"),
        ("recognizer", "MultiBandRecognizer", "TRAINING EXTRACTOR"),
    ],
)
def test_annotations_say_what_a_method_is_given(family, name, needs):
    method = Method(family, name)
    assert method.needs() == [Role[role] for role in needs.split()]
    assert not {"clean", "base", "executor", "recognizer"} & method.parameters().keys()
