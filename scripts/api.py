"""Write docs/api.md from the docstrings and the commands' help: `python scripts/api.py`."""

import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import lhotse_robust as lr
from lhotse_robust.cli import main
from lhotse_robust.features.compensated import Compensated
from lhotse_robust.features.step import Step
from lhotse_robust.recognition.adaptation import Adaptation

PAGE = Path(__file__).parents[1] / "docs" / "api.md"
INTRODUCTION = """# Reference

<!-- Written by scripts/api.py from the docstrings. Change those, and run it. -->

Everything public is a name of `lhotse_robust`. `help(name)` describes each argument, and `--help`
each flag.

In the docstrings' examples, `lr` is this package, `cuts` and `test_cuts` are transcribed sets of a
toy language with the pronunciations `lexicon`, `asr` is a `Recognizer` trained on `cuts`, and
`samples` is one second of audio at 16 kHz.

Every distortion is called on a `CutSet`, and has `apply(samples, sampling_rate)` for arrays and tensors.

Steps, adaptations and recognisers also have `save(path)` and `load(path)`. Extractors have Lhotse's
`to_yaml` and `from_yaml`, and every front end takes its config class, as in
`Mfcc(MfccConfig(sampling_rate=8000))`.
"""
# A name goes into the first section that has its base class, or a part of its module's name.
SECTIONS: dict[str, Any] = {
    "[From your calls to a better model](calls.md)": "segmenting|labelling|adapting|mixing",
    "[Your own model](evaluating.md)": "evaluation|tuning|restor",
    "[Corpora](corpora.md)": "corpora|export|inspection|diagnosis",
    "[Distortions](distortions.md)": "transforms",
    "[Steps](features.md#steps)": Step,
    "[Adaptations](compensation.md)": Adaptation,
    "[Recognisers](recognition.md)": "recognition|multiband",
    "[Errors](limits.md)": "errors",
    "[Front ends, extractors and streams](features.md)": "",
}


def reference() -> str:
    entries: dict[str, list[str]] = {title: [] for title in SECTIONS}
    for name in lr.__all__:
        value = getattr(lr, name)
        title = next(title for title, rule in SECTIONS.items() if _belongs(value, rule))
        entries[title] += _entry(name, value)
    entries["Commands"] = [_command(*item) for item in sorted(main.commands.items())]
    sections = (f"## {title}\n\n" + "\n".join(lines) + "\n" for title, lines in entries.items())
    return "\n".join([INTRODUCTION, *sections])


def _belongs(value: Any, rule: Any) -> bool:
    if isinstance(rule, str):
        return bool(re.search(rule, value.__module__))
    return inspect.isclass(value) and issubclass(value, rule)


def _entry(name: str, value: Any) -> Iterator[str]:
    is_made_by_fitting = any(p.default is p.empty for p in _parameters(value)) and (
        hasattr(value, "fit") or hasattr(value, "train")
    )
    is_bare = is_made_by_fitting or not _parameters(value)
    yield f"- `{name if is_bare else _call(name, value)}`: {_first_paragraph(value)}"
    owner = Compensated if value is lr.compensate else value  # which has no public name of its own
    for member, own in vars(owner).items() if inspect.isclass(owner) else ():
        is_field = dataclasses.is_dataclass(owner) and member in owner.__dataclass_fields__
        shown = getattr(owner, member)
        if member[0] != "_" and not is_field and hasattr(own, "__get__") and shown.__doc__:
            call = _call(member, shown) if callable(shown) else member
            yield f"  - `{call}`: {_first_paragraph(shown)}"


def _parameters(value: Any) -> list[inspect.Parameter]:
    try:
        return [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
    except ValueError:  # an exception
        return []


def _call(name: str, value: Any) -> str:
    plain = [p.replace(annotation=p.empty) for p in _parameters(value)]
    return name + str(inspect.Signature(plain)).replace("<factory>", "…")


def _first_paragraph(value: Any) -> str:
    return " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())


def _command(name: str, command: click.Command) -> str:
    arguments = [p.human_readable_name for p in command.params if isinstance(p, click.Argument)]
    flags = [f"`{max(p.opts, key=len)}`" for p in command.params if isinstance(p, click.Option)]
    summary = " ".join(inspect.cleandoc(command.help or "").split("\n\n")[0].split())
    line = f"- `{' '.join([name, *arguments])}`: {summary}"
    return f"{line} Flags: {', '.join(flags)}." if flags else line


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8")
