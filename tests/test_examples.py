"""Runs the examples in the docstrings of the public names and of their methods."""

import doctest
import inspect

import numpy as np
import pytest

import lhotse_robust as lr
from tests.support import LEXICON, RATE

CLASSES = [
    name for name in lr.__all__ if inspect.isclass(getattr(lr, name)) and name != "RobustError"
]


def examples_of(name):
    """Return the doctests of a public name and its methods, inherited ones included."""
    value = getattr(lr, name)
    bases = [
        base
        for base in getattr(value, "__mro__", ())[1:]
        if base.__module__.startswith("lhotse_robust.") and base.__name__ not in lr.__all__
    ]
    found = (test for owner in (value, *bases) for test in doctest.DocTestFinder().find(owner))
    return [test for test in found if test.examples]


@pytest.fixture
def namespace(train, unseen, asr):
    """The names that an example may use without defining them."""
    return {
        "lr": lr,
        "np": np,
        "cuts": train,
        "test_cuts": unseen,
        "lexicon": LEXICON,
        "asr": asr,
        "samples": np.resize(train[0].load_audio()[0], RATE),
    }


@pytest.mark.parametrize("name", CLASSES)
def test_a_public_class_has_an_example_with_an_output(name):
    examples = doctest.DocTestParser().get_examples(getattr(lr, name).__doc__ or "")
    assert any(example.want for example in examples)


@pytest.mark.parametrize("name", [name for name in lr.__all__ if examples_of(name)])
def test_the_examples_give_the_output_shown(name, namespace, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for test in examples_of(name):
        test.globs, report = dict(namespace), []
        result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
        assert not result.failed, "".join(report)
