"""The recipe format. docs/recipes.md describes it for users."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.yaml_file import as_mapping, convert, convert_options, read_yaml
from lhotse_robust.hmm.search import ENGINES
from lhotse_robust.measuring.conditions import select
from lhotse_robust.measuring.methods import Method
from lhotse_robust.report.tables import METRICS

RECIPE_VERSION = 1
MAX_ENTRIES = 1000  # conditions or systems, after `for_each`
MATCHED = "matched"
CHANNEL_METRICS = ("channel_exact", "channel_near")


@dataclass
class CorpusSpec:
    name: str = "manifests"
    folder: str | None = None
    train: str | None = None
    test: str | None = None
    test_speakers: list[str] = field(default_factory=list)
    test_seconds: float | None = None
    folds: int = 1
    units: str | None = None
    sampling_rate: int | None = None
    level_db: float | None = None
    distortions: list[Any] = field(default_factory=list)


@dataclass
class Entry:
    """A condition or a system. `for_each` makes several from one template."""

    name: str
    template: str
    variables: dict[str, str]


@dataclass
class ConditionSpec(Entry):
    distortions: list[Method]
    tested: bool = True
    calibrate_to_wer: float | None = None
    otherwise: list[Method] | None = None

    def at_snr(self, snr_db: float) -> "ConditionSpec":
        methods = [
            replace(m, options={**m.options, "snr_db": snr_db}) if "snr_db" in m.parameters() else m
            for m in self.distortions
        ]
        return replace(self, distortions=methods)


@dataclass
class SystemSpec(Entry):
    front_end: Method
    steps: list[Method]
    recognizer: Method
    test_front_end: Method | None = None
    test_steps: list[Method] | None = None
    adaptation: Method | None = None
    train_on: str | None = None
    fit_on: list[str] = field(default_factory=list)
    fit_seconds: float | None = None
    conditions: list[str] = field(default_factory=lambda: ["*"])
    baseline: str | None = None
    carry_state: bool = False

    def with_seed(self, seed: int) -> "SystemSpec":
        def seeded(steps: list[Method]) -> list[Method]:
            return [step.with_defaults(seed=seed) for step in steps]

        return replace(
            self,
            recognizer=self.recognizer.with_defaults(seed=seed),
            steps=seeded(self.steps),
            test_steps=self.test_steps and seeded(self.test_steps),
        )


@dataclass
class TableSpec:
    title: str = "Results"
    systems: list[str] = field(default_factory=lambda: ["*"])
    conditions: list[str] = field(default_factory=lambda: ["*"])
    metric: str = "wer"
    plot_against: str | None = None


@dataclass
class Comparison:
    """Two systems' errors on the same utterances, in a condition or a pool."""

    system: str = ""
    baseline: str = ""
    condition: str = ""
    baseline_condition: str | None = None

    def cells(self) -> tuple[tuple[str, str], tuple[str, str]]:
        rival = self.baseline, self.baseline_condition or self.condition
        return (self.system, self.condition), rival


@dataclass
class Recipe:
    folder: Path
    title: str
    corpus: CorpusSpec
    conditions: dict[str, ConditionSpec]
    systems: dict[str, SystemSpec]
    note: str = ""
    engine: str = "auto"
    tuning: str = "each"
    pools: dict[str, list[str]] = field(default_factory=dict)
    tables: list[TableSpec] = field(default_factory=lambda: [TableSpec()])
    comparisons: dict[str, Comparison] = field(default_factory=dict)
    seeds: list[int] = field(default_factory=list)

    def runs_of(self, system: SystemSpec) -> list[SystemSpec]:
        """The system under each seed, or alone if nothing in it starts from random weights."""
        runs = [system.with_seed(seed) for seed in dict.fromkeys(self.seeds)]
        return runs if runs and runs[0] != system else [system]

    def members_of(self, name: str) -> list[str]:
        """The tested conditions that a pool's or a condition's name stands for."""
        tested = [condition.name for condition in self.conditions.values() if condition.tested]
        if name in self.pools:
            return select(tested, self.pools[name])
        return [name] if name in tested else []

    def is_tested(self, system: str, name: str) -> bool:
        members = self.members_of(name)
        return 0 < len(members) == len(select(members, self.systems[system].conditions))

    def cells(self) -> list[tuple[SystemSpec, ConditionSpec]]:
        """Condition by condition, so that a worker can reuse the audio that it has distorted."""
        return [
            (system, condition)
            for condition in self.conditions.values()
            for system in self.systems.values()
            if condition.tested and select([condition.name], system.conditions)
        ]

    def first_cell(self) -> tuple[SystemSpec, ConditionSpec]:
        """The first system that is tested, with the first seed, in its first condition."""
        system, condition = min(self.cells(), key=lambda c: list(self.systems).index(c[0].name))
        return self.runs_of(system)[0], condition

    def cells_measured_by(self, metrics: tuple[str, ...]) -> list[tuple[SystemSpec, ConditionSpec]]:
        return [
            (system, condition)
            for system, condition in self.cells()
            if any(
                select([system.name], table.systems) and select([condition.name], table.conditions)
                for table in self.tables
                if table.metric in metrics
            )
        ]


_CORPUS_SOURCE = {"name", "folder", "train", "test"}
_CORPUS_SELECTION = {"test_speakers", "test_seconds", "folds"}
_SHARED_KEYS = {"front_end": "Mfcc", "steps": ["Deltas"], "recognizer": ""}
_RECIPE_KEYS = {
    "version": int,
    "title": str,
    "note": str,
    "corpus": Any,
    "engine": str,
    "tuning": str,
    **dict.fromkeys(_SHARED_KEYS, Any),
    "conditions": dict[str, Any],
    "systems": dict[str, Any],
    "pools": dict[str, Any],
    "tables": list[TableSpec],
    "comparisons": dict[str, Comparison],
    "seeds": list[int],
}
_CONDITION_KEYS = {
    "distortions": list[Any],
    "otherwise": list[Any],
    "tested": bool,
    "calibrate_to_wer": float,
}
_SYSTEM_KEYS = {
    **dict.fromkeys([*_SHARED_KEYS, "test_front_end", "test_steps", "adaptation"], Any),
    "train_on": str,
    "fit_on": list[str],
    "fit_seconds": float,
    "conditions": list[str],
    "baseline": str,
    "carry_state": bool,
}


def load_recipe(path: PathLike, corpus: Any = None) -> Recipe:
    """Read and check a recipe. `corpus` is a name or keys that replace those of its corpus."""
    document = read_yaml(path)
    try:
        return _parse(Path(path), document, corpus)
    except RobustError as error:
        raise RobustError(f"{path}: {error}") from None


def _parse(path: Path, document: Any, corpus: Any) -> Recipe:
    version = convert(as_mapping(document, "the recipe").get("version", 1), int, "version")
    require(version <= RECIPE_VERSION, "this recipe needs a newer lhotse_robust. Upgrade it.")
    keys = convert_options(document, _RECIPE_KEYS, "recipe")
    keys.pop("version", None)
    for name in ("corpus", "conditions", "systems"):
        require(keys.get(name), f"the recipe has no {name}. Add the key '{name}'.")
    shared = {name: keys.pop(name, default) for name, default in _SHARED_KEYS.items()}
    keys["corpus"] = _parse_corpus(keys["corpus"], corpus)
    parsers: dict[str, Callable[[Entry, Any], Any]] = {
        "conditions": _parse_condition,
        "systems": partial(_parse_system, shared=shared),
        "pools": _parse_pool,
    }
    for section, parse in parsers.items():
        entries = _expand(keys.get(section, {}), section)
        keys[section] = {entry.name: parse(entry, body) for entry, body in entries}
    recipe = Recipe(folder=path.parent.absolute(), **{"title": path.stem, **keys})
    _check_references(recipe)
    return recipe


def _parse_corpus(entry: Any, changes: Any) -> CorpusSpec:
    keys, changed = (
        {"name": e} if isinstance(e, str) else as_mapping(e, "corpus")
        for e in (entry, changes or {})
    )
    if changed.keys() & _CORPUS_SOURCE:
        is_other = changed.get("name") != keys.get("name")
        dropped = _CORPUS_SOURCE | _CORPUS_SELECTION if is_other else _CORPUS_SOURCE
        keys = {key: value for key, value in keys.items() if key not in dropped}
    spec = convert({**keys, **changed}, CorpusSpec, "corpus")
    spec.distortions = _methods("distortion", spec.distortions, "corpus.distortions")
    require(
        spec.folds == 1 or (spec.folds > 1 and not spec.test_speakers and not spec.test_seconds),
        "corpus.folds tests every speaker in turn. Give 2 or more, and no test_speakers or "
        "test_seconds, or give 1.",
    )
    return spec


def _parse_condition(entry: Entry, body: Any) -> ConditionSpec:
    where = f"conditions.{entry.name}"
    is_bare = (
        isinstance(body, list)
        or (isinstance(body, str) and body[:1].isupper())
        or (len(body) == 1 and next(iter(body))[:1].isupper())
    )
    keys = convert_options({"distortions": body} if is_bare else body, _CONDITION_KEYS, where)
    keys["distortions"] = _methods("distortion", keys.get("distortions", []), where)
    if "otherwise" in keys:
        keys["otherwise"] = _methods("distortion", keys["otherwise"], where)
    require(
        "calibrate_to_wer" not in keys
        or any("snr_db" in m.parameters() for m in keys["distortions"]),
        f"{where}: calibrate_to_wer sets an snr_db. Add a distortion that has one.",
    )
    return ConditionSpec(**vars(entry), **keys)


def _parse_pool(entry: Entry, body: Any) -> list[str]:
    keys = body if isinstance(body, dict) else {"conditions": body}
    keys = convert_options(keys, {"conditions": list[str]}, f"pools.{entry.name}")
    require(keys.get("conditions"), f"pools.{entry.name} is empty. List its conditions.")
    return keys["conditions"]


def _parse_system(entry: Entry, body: Any, shared: dict[str, Any]) -> SystemSpec:
    where = f"systems.{entry.name}"
    given = convert_options(body, _SYSTEM_KEYS, where)
    keys = {**shared, **given}
    families = {"front_end": "front end", "test_front_end": "front end", "adaptation": "adaptation"}
    for key in families.keys() & keys.keys():
        keys[key] = Method.parse(families[key], keys[key], f"{where}.{key}")
    for key in {"steps", "test_steps"} & keys.keys():
        keys[key] = _methods("step", keys[key], f"{where}.{key}")
    common = as_mapping(shared["recognizer"], "recognizer")
    options = common | as_mapping(given.get("recognizer", ""), f"{where}.recognizer")
    kind = convert(options.pop("kind", "Recognizer"), str, f"{where}.recognizer.kind")
    keys["recognizer"] = Method.parse("recognizer", {kind: options}, f"{where}.recognizer")
    return SystemSpec(**vars(entry), **keys)


def _methods(family: str, entries: Any, where: str) -> list[Method]:
    return [Method.parse(family, entry, where) for entry in convert(entries, list[Any], where)]


def _expand(templates: dict[str, Any], where: str) -> list[tuple[Entry, Any]]:
    expanded: dict[str, tuple[Entry, Any]] = {}
    for template, body in templates.items():
        axes = {}
        if isinstance(body, dict) and "for_each" in body:
            body = dict(body)
            axes = convert(body.pop("for_each"), dict[str, list[str]], f"{where}.{template}")
        count = math.prod(map(len, axes.values()))
        require(
            0 < count <= MAX_ENTRIES - len(expanded),
            f"{where}.{template}: for_each gives {count} entries. Keep from 1 to {MAX_ENTRIES} in all.",
        )
        for values in itertools.product(*axes.values()):
            variables = dict(zip(axes, values))
            name = substitute(template, variables)
            require(name not in expanded, f"{where}: {name!r} appears twice. Rename one.")
            expanded[name] = Entry(name, template, variables), substitute(body, variables)
    return list(expanded.values())


def substitute(value: Any, variables: dict[str, str]) -> Any:
    """Replace each `{name}` in all the text of a parsed value."""
    if isinstance(value, dict):
        return {substitute(k, variables): substitute(v, variables) for k, v in value.items()}
    if isinstance(value, list):
        return [substitute(item, variables) for item in value]
    for name, text in variables.items():
        value = value.replace(f"{{{name}}}", text)
    return value


def _check_references(recipe: Recipe) -> None:
    def check(patterns: list[str], names: Any, what: str) -> None:
        for pattern in patterns:
            if not select(names, [pattern]):
                require_choice(pattern, names, what)

    require_choice(recipe.engine, ENGINES, "engine")
    require_choice(recipe.tuning, ("each", "first", "none"), "tuning")
    for system in recipe.systems.values():
        where = f"in systems.{system.name}:"
        check([*system.conditions, *system.fit_on], recipe.conditions, f"condition {where}")
        if system.train_on is not None:
            require_choice(system.train_on, [MATCHED, *recipe.conditions], f"train_on {where}")
        if system.baseline is not None:
            require_choice(system.baseline, recipe.systems, f"baseline {where}")
    for name, patterns in recipe.pools.items():
        require(name not in recipe.conditions, f"{name!r} is a pool and a condition. Rename one.")
        check(patterns, recipe.conditions, f"condition in pools.{name}:")
    entries: list[Entry] = [*recipe.systems.values(), *recipe.conditions.values()]
    for table in recipe.tables:
        check(table.systems, recipe.systems, "system in tables:")
        check(table.conditions, [*recipe.conditions, *recipe.pools], "condition in tables:")
        require_choice(table.metric, METRICS, "metric")
        require(
            table.metric != "c2_error"
            or not any(recipe.systems[s].adaptation for s in select(recipe.systems, table.systems)),
            "c2_error measures steps, and cannot see an adaptation. Leave such systems out.",
        )
        if table.plot_against is not None:
            variables = sorted({name for entry in entries for name in entry.variables})
            require_choice(table.plot_against, variables, "for_each variable to plot against:")
    for claim, comparison in recipe.comparisons.items():
        for name, condition in comparison.cells():
            require_choice(name, recipe.systems, f"system in comparisons.{claim}:")
            names = [*recipe.conditions, *recipe.pools]
            require_choice(condition, names, f"condition in comparisons.{claim}:")
            require(
                recipe.is_tested(name, condition),
                f"comparisons.{claim}: {name} is not tested in {condition}. Add it to the "
                "system's conditions.",
            )
    require(recipe.cells(), "no system is tested in any condition. Check 'tested'.")
