"""A model's version follows all that it depends on, and little else."""

import os
import py_compile
from pathlib import Path

import pytest

from lhotse_robust.models import folders, model
from lhotse_robust.models.registry import open_model
from tests.support import noise, texts_of, write_cut

TREE = {
    "exp/graph/phones/words.txt": "a",
    "exp/final.mdl": "a",
    "store/lm/G.fst": "a",
    "ckpt.index": "a",
    "run.sh": "dir=exp\ndecode $dir > log",
    "app/main.py": "import net.layers\nfrom util import x\nload('best.pt', 'log')\nadd('vendor')",
    "app/util.py": "def x(): import beam; import_module('plugin')",
    "app/net/__init__.py": "from . import attention",
    "app/net/attention.py": "from .. import top",
    "app/net/layers.py": "from .blocks.conv import *",
    "app/net/blocks/conv.py": "",
    "app/vendor/beam.py": "",
    "app/plugin.py": "",
    "app/best.pt": "a",
    "app/notes.py": "",
    "log": "",
}
IMPORTED = [name for name in TREE if name.startswith("app/") and "notes" not in name]
MODEL = ["exp/graph/phones/words.txt", "exp/final.mdl", "store/lm/G.fst"]


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    for name, text in TREE.items():
        write(name, text)
    Path("exp/lm").symlink_to("../store/lm")
    Path("exp/graph/loop").symlink_to("..")
    Path("exp/broken").symlink_to("absent")


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("sherpa-onnx:exp", MODEL),
        ("command:echo --model=exp", MODEL),
        ("command:sh -c 'decode ark:exp/final.mdl,store/*/G.fst'", MODEL[1:]),
        ("command:echo -mexp/final.mdl ckpt", ["exp/final.mdl", "ckpt.index"]),
        ("command:sh run.sh", [*MODEL, "run.sh"]),
        ("command:echo .", list(TREE)),
        ("command:echo app/main.py", IMPORTED),
        ("command:echo -m app.util", ["app/util.py", "app/plugin.py"]),
        ("python:app/main.py:f", IMPORTED),
    ],
)
def test_exactly_these_files_change_the_version(spec, expected):
    noticed = []
    for name, text in TREE.items():
        before = open_model(spec).version
        write(name, text + "\n")
        noticed += [name] * (open_model(spec).version != before)
    assert sorted(noticed) == sorted(expected)


def test_results_and_tools_inside_a_models_folder_change_nothing():
    before = open_model("command:echo .").version
    for name in ("out/answers.jsonl", "out/report.html", ".git/index", "env/pyvenv.cfg"):
        write(name, "a")
    assert open_model("command:echo .").version == before


def test_a_tree_too_large_to_check_is_never_taken_for_unchanged(monkeypatch):
    for module in (folders, model):
        monkeypatch.setattr(module, "MAX_FILES", 3)
    with pytest.warns(UserWarning, match="no earlier answer is reused"):
        assert open_model("command:echo .").version != open_model("command:echo .").version


def test_a_module_of_the_same_size_and_time_is_run_anew(tmp_path):
    cuts = [write_cut(tmp_path, "a", noise(0.1))]
    write("asr.py", "from vocabulary import WORD\ndef f(*audio): return WORD")
    for word in ("old", "new"):
        write("vocabulary.py", f"WORD = {word!r}")
        os.utime("vocabulary.py", (1e9, 1e9))
        if word == "old":
            py_compile.compile("vocabulary.py")
        assert texts_of("python:asr.py:f", cuts) == {"a": word}
