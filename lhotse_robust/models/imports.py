"""The files on which a user's script depends, found without running it."""

import ast
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from importlib.machinery import all_suffixes
from pathlib import Path

from lhotse_robust.models.folders import files_under

SCRIPTS = (".py", ".sh")
SHELL_WORD = re.compile(r"""[^\s=,:;|<>()"']+""")
_WEIGHTS = re.compile(r"\.(pth?|bin|ckpt|safetensors|onnx|nemo|gguf|tflite|mdl|npz|h5|pkl)$")
_MAX_PATH_LENGTH = 250


def script_files(script: Path) -> list[Path]:
    """Return a script, the local modules that it imports at any depth, and the weights they name.

    Any string may name a script, a module, a folder of modules, or weights. Other files that strings name
    are left out, since they are as likely to be logs.
    """
    roots = dict.fromkeys([script.absolute().parent, script.resolve().parent, Path.cwd()])
    shared = {Path(tempfile.gettempdir()), *(above for root in roots for above in root.parents)}
    found, visited, weights = [script.absolute()], {*roots, *shared}, []
    for file in found:  # which grows
        imports, strings = _names_in(file)
        places = {root / text for root in (*roots, file.parent) for text in strings}
        named = sorted(set(filter(os.path.exists, places)) - visited)
        visited.update(named)
        for files in map(files_under, named):
            weights += files if any(_WEIGHTS.search(path.name) for path in files) else []
        roots |= dict.fromkeys(path for path in named if path.is_dir())
        modules = [path for path in named if path.suffix in SCRIPTS]
        for level, name in [*imports, *((0, text) for text in strings)]:
            modules += module_files(name, file.parents[level - 1 : level] if level else roots)
        found += sorted({Path(os.path.normpath(path)) for path in modules} - set(found))
    return found + weights


def module_files(name: str, roots: Iterable[Path]) -> Iterator[Path]:
    """Yield the files in these folders that importing a dotted name would run."""
    parts = name.split(".")
    if parts[0] == "lhotse_robust" or not all(map(str.isidentifier, parts)):
        return  # our own code is in every key already
    for root in roots:
        for part in parts:
            root = root / part
            endings = [*all_suffixes(), "/__init__.py"]
            yield from map(Path, filter(os.path.isfile, (f"{root}{end}" for end in endings)))


def _names_in(file: Path) -> tuple[list[tuple[int, str]], set[str]]:
    """Return each import's number of leading dots and its name, and the strings like paths."""
    imports: list[tuple[int, str]] = []
    strings: set[str] = set()
    try:
        if file.suffix == ".sh":
            strings.update(SHELL_WORD.findall(file.read_text("utf-8", "replace")))
        tree = ast.parse(file.read_bytes() if file.suffix == ".py" else "")
    except (SyntaxError, ValueError, OSError, RecursionError):  # running it will say what is wrong
        return [], set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            imports += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module or ''}.{alias.name}".strip(".*") for alias in node.names)
            imports += [(node.level, name) for name in names]
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            strings.add(node.value)
    return imports, {text for text in strings if text.strip("./") and len(text) < _MAX_PATH_LENGTH}
