"""Imports point one way."""

import ast

import pytest

from tests.support import ROOT

LAYERS = [
    *("errors", "dsp", "channel", "gmm", "compensation", "files", "parallel", "hmm", "adaptation"),
    *("transforms", "features", "corpora", "recognition", "experiment", "cli", "compatibility"),
]
ARRAYS_ONLY = ("dsp", "channel", "gmm", "compensation")
PACKAGE = ROOT / "lhotse_robust"


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def files_of(layer):
    return [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]


def test_every_module_is_in_a_layer():
    assert {p.stem for p in PACKAGE.iterdir() if not p.name.startswith(("_", "py."))} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_up_the_list(layer):
    for path in files_of(layer):
        names = [name.split(".") for name in imports_of(path)]
        own = {
            name[1]
            for name in names
            if name[0] == "lhotse_robust" and name[1:] and name[1] in LAYERS
        }
        assert own <= set(LAYERS[: LAYERS.index(layer) + 1]), path
        if layer in ARRAYS_ONLY:
            assert not {name[0] for name in names} & {"lhotse", "torch", "pathlib", "os"}, path


def test_k2_is_imported_in_one_place():
    users = [
        p.name for p in PACKAGE.rglob("*.py") if any(n.split(".")[0] == "k2" for n in imports_of(p))
    ]
    assert users == ["k2_search.py"]
