"""YAML read as text, lists and mappings, then converted to the types that are wanted.

YAML's own guesses make `no` false, `1e-2` a string and `010` eight. Knowing the wanted type, we
need not guess. No tag is ever constructed, so a file can run no code.
"""

import contextlib
import dataclasses
import math
import types
import typing
from typing import Any

import msgspec
import yaml

from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import read_text

MAX_BYTES = 2**20
MAX_DEPTH = 20
MAX_NODES = 100_000  # with aliases expanded
SAFE_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)

_TOO_LARGE = f"{{}} exceeds the limit of {MAX_DEPTH} levels or {MAX_NODES:,} values. Simplify it."
_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NOTHING = ("", "~", "null", "none")


def read_yaml(path: PathLike) -> Any:
    return parse_yaml(read_text(path, limit=MAX_BYTES), str(path))


def check_nesting(text: str, name: str = "The file") -> None:
    """Refuse YAML that is nested too deeply, before a loader recurses into it."""
    depth = 0
    for event in yaml.parse(text, SAFE_LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        require(depth <= MAX_DEPTH, _TOO_LARGE.format(name))


def parse_yaml(text: str, name: str) -> Any:
    """Parse YAML into dicts, lists and strings. Errors call the text `name`."""
    nodes = 0

    def build(node: yaml.Node, depth: int) -> Any:
        nonlocal nodes
        nodes += 1
        require(depth <= MAX_DEPTH and nodes <= MAX_NODES, _TOO_LARGE.format(name))
        where = f"{name}, line {node.start_mark.line + 1}"
        require("python" not in node.tag, f"{where}: Python tags are not allowed. Remove it.")
        if isinstance(node, yaml.ScalarNode):
            return node.value
        if isinstance(node, yaml.SequenceNode):
            return [build(item, depth + 1) for item in node.value]
        mapping = {}
        for key, value in node.value:
            require(
                isinstance(key, yaml.ScalarNode),
                f"{where}: a key must be text. Quote names that begin with a brace.",
            )
            require(
                key.value not in mapping,
                f"{name}, line {key.start_mark.line + 1}: {key.value!r} appears twice. Remove one.",
            )
            mapping[key.value] = build(value, depth + 1)
        merged = mapping.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            require(isinstance(defaults, dict), f"{where}: << merges mappings only.")
            mapping = {**defaults, **mapping}
        return mapping

    try:
        check_nesting(text, name)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{name}, line {mark.line + 1}" if mark else name
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise RobustError(f"{where}: {problem}. Correct the YAML; indent with spaces.") from None
    return "" if root is None else build(root, 0)


def convert(value: Any, kind: Any, where: str) -> Any:
    """Convert parsed YAML to a type: a scalar, list, tuple, dict, union or dataclass."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin in (typing.Union, types.UnionType):
        if type(None) in arguments and (value is None or str(value).lower() in _NOTHING):
            return None
        members = [member for member in arguments if member is not type(None)]
        for member in members[1:] and members:
            with contextlib.suppress(RobustError):
                return convert(value, member, where)
        return convert(value, members[0], where)
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        hints = typing.get_type_hints(kind)
        fields = {field.name: hints[field.name] for field in dataclasses.fields(kind)}
        return kind(**convert_options(value, fields, where))
    if origin is list:
        items = value if isinstance(value, list) else [value] if value != "" else []
        return [convert(item, arguments[0], where) for item in items]
    if origin is dict:
        mapping = as_mapping(value, where)
        return {key: convert(item, arguments[1], f"{where}.{key}") for key, item in mapping.items()}
    if kind is bool and str(value).lower() in _BOOLEANS:
        return _BOOLEANS[str(value).lower()]
    try:
        if kind in (int, float) and isinstance(value, str):
            number = float(value.replace("−", "-"))
            if not math.isfinite(number):
                raise ValueError
            value = int(number) if kind is int and number.is_integer() else number
        return msgspec.convert(value, kind, strict=False)
    except (ValueError, TypeError, msgspec.ValidationError):
        wanted = {int: "a whole number", float: "a number", bool: "yes or no", str: "text"}
        raise RobustError(
            f"{where}: {value!r} is not valid. Give {wanted.get(kind, kind)}."
        ) from None


def convert_options(value: Any, kinds: dict[str, Any], where: str) -> dict[str, Any]:
    """Convert a mapping whose keys must be among those of `kinds`."""
    options = as_mapping(value, where)
    for key in options:
        require_choice(key, kinds, f"key in {where}:")
    return {key: convert(item, kinds[key], f"{where}.{key}") for key, item in options.items()}


def as_mapping(value: Any, where: str) -> dict[str, Any]:
    if isinstance(value, str) and value.lower() in _NOTHING:
        return {}
    require(isinstance(value, dict), f"{where}: expected 'key: value' entries, not {value!r}.")
    return value
