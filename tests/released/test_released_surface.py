"""A program written against a release keeps working. Never rewrite a release's JSON file."""

import json
from pathlib import Path

import pytest

from tests.released.surface import command_surface, python_surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


def still_accepts(released, today):
    """Whether every call that suited the released parameters means the same today."""
    positional = [parameter for parameter in released if not parameter.startswith("*")]
    old, new = ({parameter.lstrip("*") for parameter in side} for side in (released, today))
    return (
        [p for p in today if not p.startswith("*")][: len(positional)] == positional
        and old <= new
        and all("=" in added for added in new - old)
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
@pytest.mark.parametrize(
    ("kind", "surface"), [("python", python_surface), ("commands", command_surface)]
)
def test_released_calls_still_work(release, kind, surface):
    today = surface()
    broken = {
        name: (parameters, today.get(name))
        for name, parameters in json.loads(release.read_text())[kind].items()
        if name not in today or not still_accepts(parameters, today[name])
    }
    assert broken == {}


@pytest.mark.parametrize(
    ("today", "is_compatible"),
    [
        (["a", "b=1", "c=2", "*d=3", "*e=4"], True),
        (["a", "b=1", "d=3"], True),
        (["a", "c=2", "b=1", "*d=3"], False),
        (["a", "b=2", "*d=3"], False),
        (["a", "*b=1", "*d=3"], False),
        (["a", "b=1"], False),
        (["a", "b=1", "*d=3", "*e"], False),
    ],
)
def test_what_counts_as_a_break(today, is_compatible):
    assert still_accepts(["a", "b=1", "*d=3"], today) == is_compatible
