"""Methods as recipes and the command line name them: `Deltas`, or `Deltas: {order: 1}`.

A method is a class, found by its name. One with a `fit` is fitted, and `Class.other` picks another
constructor. Its arguments are options from the recipe, except those whose annotations, from
`features.fitting`, ask for data. So the runner needs no branch for any method.
"""

import inspect
import typing
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import lhotse
from lhotse.cut import Cut

from lhotse_robust.catalogue import PUBLIC_NAMES, import_classes
from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.features.fitting import Role, role_of
from lhotse_robust.features.front_end import FrontEnd
from lhotse_robust.features.step import Step
from lhotse_robust.features.whisper_fbank import WhisperFbank
from lhotse_robust.files.yaml_file import convert_options
from lhotse_robust.methods.normalization.presets import front_end_preset
from lhotse_robust.recognition.adaptation import Adaptation
from lhotse_robust.recognition.recognizer import Recognizer
from lhotse_robust.transforms.distortion import Distortion

FAMILIES: dict[str, type] = {
    "distortion": Distortion,
    "front end": FrontEnd,
    "step": Step,
    "adaptation": Adaptation,
    "recognizer": Recognizer,
}


@dataclass(frozen=True)
class Method:
    family: str
    name: str
    options: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def parse(family: str, entry: Any, where: str) -> "Method":
        """Check the name and the options, and convert those to their types."""
        require(
            isinstance(entry, str) or (isinstance(entry, dict) and len(entry) == 1),
            f"{where}: expected a {family} as 'Name' or 'Name: {{option: value}}', not {entry!r}.",
        )
        name, options = (entry, {}) if isinstance(entry, str) else next(iter(entry.items()))
        require_choice(name, _constructors(family), f"{family} in {where}:")
        kinds = Method(family, name).parameters()
        return Method(family, name, convert_options(options, kinds, f"{where}.{name}"))

    def parameters(self) -> dict[str, Any]:
        """Return the type of each option. Cuts that have no role are given by their path."""
        return {
            name: str if kind == Iterable[Cut] else kind
            for name, kind in self._annotations(include_extras=False).items()
            if name not in (*self._roles(), "executor")
        }

    def needs(self) -> list[Role]:
        """Return the data that `build` must be given. An executor is welcome, but never needed."""
        return [role for role in self._roles().values() if role is not Role.EXECUTOR]

    def with_defaults(self, **defaults: Any) -> "Method":
        known = {name: value for name, value in defaults.items() if name in self.parameters()}
        return Method(self.family, self.name, {**known, **self.options})

    def build(self, data: Mapping[Role, Any] | None = None) -> Any:
        """Construct or fit the method, passing it those of the `data` that it asks for."""
        given = {name: data[role] for name, role in self._roles().items() if data and role in data}
        arguments = {**self.options, **given}
        constructor, configurable = _constructors(self.family)[self.name], self._configurable()
        try:
            inspect.signature(configurable).bind(**arguments)
        except TypeError as error:
            raise RobustError(f"{self.name}: {error}. Give it.") from None
        built = configurable(**arguments)
        return constructor(built) if hasattr(constructor, "config_type") else built

    def _roles(self) -> dict[str, Role]:
        annotations = self._annotations(include_extras=True)
        return {name: role for name, kind in annotations.items() if (role := role_of(kind))}

    def _annotations(self, *, include_extras: bool) -> dict[str, Any]:
        function = self._configurable()
        hints = typing.get_type_hints(function, include_extras=include_extras)
        return {name: hints[name] for name in inspect.signature(function).parameters}

    def _configurable(self) -> Callable[..., Any]:
        """An extractor's options are those of its config."""
        constructor = _constructors(self.family)[self.name]
        return getattr(constructor, "config_type", constructor)


def _constructors(family: str) -> dict[str, Callable[..., Any]]:
    import_classes()
    found: dict[str, Callable[..., Any]] = {}
    for kind in _descendants(FAMILIES[family]):
        is_ours = kind.__module__.startswith("lhotse_robust.")
        if is_ours and kind.__name__ not in PUBLIC_NAMES:
            continue
        found[kind.__name__] = getattr(kind, "fit", None) or getattr(kind, "train", kind)
        for name, member in vars(kind).items():
            if isinstance(member, classmethod) and not name.startswith("_"):
                found[f"{kind.__name__}.{name}"] = getattr(kind, name)
    if family == "front end":
        found |= {
            "lhotse.Fbank": lhotse.Fbank,
            "lhotse.Mfcc": lhotse.Mfcc,
            "WhisperFbank": WhisperFbank,
            "front_end_preset": front_end_preset,
        }
    return found


def _descendants(kind: type[object]) -> Iterator[type]:
    yield kind
    for child in kind.__subclasses__():
        yield from _descendants(child)
