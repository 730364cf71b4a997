"""Imports point one way."""

import ast
import graphlib
import re

import pytest

from lhotse_robust.models.registry import KINDS
from tests.support import ROOT

LAYERS = [
    *("errors", "deferred", "catalogue", "files", "parallel", "dsp", "gmm", "channel", "scoring"),
    *(
        "hmm",
        "cuts",
        "transforms",
        "features",
        "recognition",
        "methods",
        "analysis",
        "corpora",
        "export",
    ),
    *(
        "models",
        "measuring",
        "report",
        "evaluation",
        "tuning",
        "integrations",
        "experiment",
        "compatibility",
        "cli",
    ),
]
ARRAYS_ONLY = [
    *("dsp/*", "gmm/*", "channel/**/*", "methods/normalization/running_statistics"),
    *(
        f"methods/band/{name}"
        for name in ("classes", "correctors", "paired", "unpaired", "tracking")
    ),
    *(f"methods/noise/{name}" for name in ("mismatch", "environment", "newton", "enhancement")),
    *("methods/noise/combination", "methods/noise/compression", "methods/detection/profiles"),
]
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


@pytest.mark.parametrize("pattern", ARRAYS_ONLY)
def test_array_mathematics_knows_nothing_of_lhotse_torch_or_paths(pattern):
    paths = list(PACKAGE.glob(f"{pattern}.py"))
    assert paths
    allowed = {path for other in ARRAYS_ONLY for path in PACKAGE.glob(f"{other}.py")}
    for path in paths:
        for name in imports_of(path):
            top, *inner = name.split(".")
            assert top not in {"lhotse", "torch", "pathlib", "os"}, path
            if top == "lhotse_robust" and inner[0] not in ("errors", "deferred"):
                sources = {
                    PACKAGE.joinpath(*parts).with_suffix(".py") for parts in (inner, inner[:-1])
                }
                assert sources & allowed, (path, name)


def test_a_family_of_methods_imports_no_other():
    for path in PACKAGE.glob("methods/*/*.py"):
        used = {n.split(".")[2] for n in imports_of(path) if n.startswith("lhotse_robust.methods.")}
        assert used <= {path.parent.name}, path


def test_nothing_imports_the_integrations():
    for path in set(PACKAGE.rglob("*.py")) - set(files_of("integrations")):
        assert not [n for n in imports_of(path) if n.startswith("lhotse_robust.integrations")], path


def test_the_manual_lists_the_layers_in_this_order():
    table = (ROOT / "docs/architecture.md").read_text("utf-8").split("\n## ")[0]
    first_cells = " ".join(re.findall(r"^\| (`.*?) \|", table, re.M))
    assert re.findall(r"`(\w+)`", first_cells) == LAYERS


def test_k2_is_imported_in_one_place():
    users = [
        p.name for p in PACKAGE.rglob("*.py") if any(n.split(".")[0] == "k2" for n in imports_of(p))
    ]
    assert users == ["k2_search.py"]


def test_no_modules_import_each_other_in_a_ring():
    paths = {
        ".".join(p.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): p
        for p in PACKAGE.rglob("*.py")
    }
    graph = {
        module: {n if n in paths else n.rpartition(".")[0] for n in imports_of(path)} & paths.keys()
        for module, path in paths.items()
    }
    assert "lhotse_robust.models.host" in graph["lhotse_robust.models.model"]
    graphlib.TopologicalSorter(graph).prepare()  # raises on a ring


def test_only_the_registry_knows_the_kinds_of_model():
    modules = [f"lhotse_robust.models.{place.split(':')[0]}." for _, place in KINDS.values()]
    spec = re.compile(rf"""(?:["'`]|-model )(?:{"|".join(KINDS)})(?::| -|$)""", re.M)
    for path in set(PACKAGE.rglob("*.py")) - set(files_of("models")):
        assert not [name for name in imports_of(path) if name.startswith(tuple(modules))], path
        assert not spec.findall(path.read_text("utf-8")), path
