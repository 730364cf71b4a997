"""The channels and noises under which a model is evaluated."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lhotse.cut import Cut

from lhotse_robust.errors import require, require_choice
from lhotse_robust.experiment.conditions import with_files
from lhotse_robust.experiment.methods import Method
from lhotse_robust.experiment.recipe import select
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.yaml_file import as_mapping, convert, parse_yaml, read_yaml
from lhotse_robust.transforms.distortion import Distortion, distort_in_turn

CLEAN = "clean"
BANDWIDTH, SNR, BIT_ERRORS = "bandwidth, Hz", "SNR, dB", "GSM bit error rate, %"
PACKET_LOSS = "Opus packets lost, %"
SNRS_DB = (20, 10, 5, 0)

Conditions = Iterable[str] | Mapping[str, Distortion | Sequence[Distortion]]


@dataclass(frozen=True)
class Point:
    """Where a condition lies on one of the report's curves."""

    axis: str
    value: float
    series: str = ""


@dataclass(frozen=True)
class Situation:
    """One condition: a chain of distortions, and how a user would write each of them."""

    name: str
    distortions: list[Distortion]
    methods: list[Method] = field(default_factory=list)  # empty if they were given as objects
    point: Point | None = None

    def apply(self, cuts: list[Cut]) -> list[Cut]:
        return distort_in_turn(self.distortions, cuts)


def situations(
    wanted: Conditions | None, noises: Iterable[PathLike], rates: list[int]
) -> list[Situation]:
    """Return "clean", the conditions asked for, and each noise at several SNRs.

    The lowest of the speech's sampling `rates` limits the standard bandwidths.
    """
    standard = _standard(min(rates))
    if wanted is None and (lost := sorted(_standard(max(rates)).keys() - standard.keys())):
        warnings.warn(f"Some cuts are at {min(rates)} Hz, so {lost} are left out.", stacklevel=3)
    chosen = [_situation(CLEAN, [])]
    if wanted is None:
        chosen += standard.values()
    elif isinstance(wanted, Mapping):
        chosen += [_of_objects(name, chain) for name, chain in wanted.items()]
    else:
        for text in [wanted] if isinstance(wanted, str) else wanted:
            chosen += _parse(text, standard)
    for noise in [noises] if isinstance(noises, str | os.PathLike) else noises:
        name = Path(noise).absolute().stem
        while any(s.point and s.point.series == name for s in chosen):
            name += "+"
        chosen += _noise_curve(name, str(Path(noise).absolute()))
    by_name: dict[str, Situation] = {}
    for situation in chosen:
        first = by_name.setdefault(situation.name, situation)
        require(
            first is situation or not (first.distortions or situation.distortions),
            f"Two conditions are called {situation.name!r}. Rename one.",
        )
    return list(by_name.values())


def _standard(rate: int) -> dict[str, Situation]:
    found = [_situation("telephone", ["Telephone"])]
    found += [
        _situation(f"lowpass-{hz}", [{"BandLimit": {"high_hz": hz}}], Point(BANDWIDTH, hz))
        for hz in (6000, 4000, 2500)
        if hz < rate / 2
    ]
    found += [
        _situation(f"gsm-{ber:g}%", [{"Gsm": {"ber": ber / 100}}], Point(BIT_ERRORS, ber))
        for ber in (0, 2.5, 5)
    ]
    found += [
        _situation(f"voip-{loss}%", [{"Voip": {"loss": loss / 100}}], Point(PACKET_LOSS, loss))
        for loss in (5, 15)
    ]
    return {situation.name: situation for situation in found + _noise_curve("pink", "pink")}


def _noise_curve(name: str, noise: str) -> list[Situation]:
    return [
        _situation(
            f"{name}-{db}db", [{"AddNoise": {"noise": noise, "snr_db": db}}], Point(SNR, db, name)
        )
        for db in SNRS_DB
    ]


def _parse(text: str, standard: dict[str, Situation]) -> list[Situation]:
    """Read a standard name or pattern, `name: [distortions]`, or the path of a file of those."""
    if text.lower().endswith((".yaml", ".yml")):
        where, folder, entries = text, Path(text).parent, read_yaml(text)
    elif ":" in text:
        where, folder, entries = repr(text), Path(), parse_yaml(text, repr(text))
    else:
        if not (names := select([CLEAN, *standard], [text])):
            require_choice(text, [CLEAN, *standard], "condition")
        return [standard[name] for name in names if name != CLEAN]
    entries = as_mapping(entries, where)
    require(entries, f"{where} holds no conditions. Write lines such as 'calls: [Telephone]'.")
    return [
        _situation(name, convert(chain, list[Any], f"{where}: {name}"), folder=folder)
        for name, chain in entries.items()
    ]


def _situation(
    name: str, entries: list[Any], point: Point | None = None, folder: Path = Path()
) -> Situation:
    methods = [Method.parse("distortion", entry, f"the condition {name}") for entry in entries]
    distortions = [
        with_files(method.with_defaults(seed=position), [Path.cwd(), folder])[0].build()
        for position, method in enumerate(methods)
    ]
    return Situation(name, distortions, methods, point)


def _of_objects(name: str, chain: Distortion | Sequence[Distortion]) -> Situation:
    distortions = list(chain) if isinstance(chain, Sequence) else [chain]
    require(
        all(isinstance(distortion, Distortion) for distortion in distortions),
        f"The condition {name} must be a distortion such as Telephone(), or a list of them.",
    )
    seeded = [
        replace(distortion, seed=position) if distortion.seed is None else distortion
        for position, distortion in enumerate(distortions)
    ]
    return Situation(name, seeded)
