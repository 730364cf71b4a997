"""The public surface as plain data. `python tests/released/surface.py` prints today's."""

import inspect
import json

import click

import lhotse_robust as lr
from lhotse_robust.cli import main


def python_surface():
    """Each public function, constructor, method and property, with its parameters."""
    surface = {}
    for name in lr.__all__:
        value = getattr(lr, name)
        surface[name] = _parameters(value)
        for owner in getattr(value, "__mro__", ()):
            if owner.__module__.startswith("lhotse_robust."):
                for member in (key for key in vars(owner) if not key.startswith("_")):
                    surface[f"{name}.{member}"] = _parameters(getattr(value, member))
    return surface


def command_surface():
    """Each command's arguments in order, and each spelling of its flags."""
    surface = {}
    for name, command in main.commands.items():
        surface[name] = []
        for parameter in command.params:
            is_argument = isinstance(parameter, click.Argument)
            default = parameter.default if parameter.name != "jobs" else None  # that counts cores
            default = str(default) if isinstance(default, str | int | float) and default else "None"
            suffix = "" if parameter.required else f"={default}"
            surface[name] += [f"{'' if is_argument else '*'}{o}{suffix}" for o in parameter.opts]
            surface[name] += [
                f"*{parameter.name}:{choice}=None"
                for choice in getattr(parameter.type, "choices", ())
            ]
    return surface


def _parameters(value):
    """Such as ["cuts", "count=10", "*executor=None"], where a star marks a keyword-only one."""
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):  # a constant, a property or a built-in
        return []
    return [
        ("*" if p.kind is p.KEYWORD_ONLY else "")
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in parameters
    ]


if __name__ == "__main__":
    print(json.dumps({"python": python_surface(), "commands": command_surface()}, indent=1))
