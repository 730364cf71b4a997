"""The channels and noises under which a model is evaluated."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from lhotse_robust.errors import require, require_choice, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.yaml_file import as_mapping, convert, parse_yaml, read_yaml
from lhotse_robust.measuring.conditions import Condition, Point, select
from lhotse_robust.measuring.methods import Method
from lhotse_robust.transforms.distortion import Distortion
from lhotse_robust.transforms.seeds import is_fixed

CLEAN, MATCHED = "clean", "matched"
POOL = "all distorted"
BANDWIDTH, SNR, BIT_ERRORS = "bandwidth, Hz", "SNR, dB", "GSM bit error rate, %"
PACKET_LOSS = "Opus packets lost, %"
SNRS_DB = (20, 10, 5, 0)

Conditions = Iterable[str] | Mapping[str, Distortion | Sequence[Distortion]]


def choose_conditions(
    wanted: Conditions | None,
    noises: Iterable[PathLike],
    rates: list[int],
    matched: Distortion | None = None,
) -> list[Condition]:
    """Return "clean", any "matched", the conditions asked for, and each noise at several SNRs.

    The lowest of the speech's sampling `rates` limits the standard bandwidths.
    """
    standard = _standard(min(rates))
    if wanted is None and (lost := sorted(_standard(max(rates)).keys() - standard.keys())):
        warn(f"Some cuts are at {min(rates)} Hz, so {lost} are left out.")
    chosen = [_condition(CLEAN, [])]
    if matched:
        chosen.append(Condition(MATCHED, [matched]))
    if wanted is None:
        chosen += standard.values()
    elif isinstance(wanted, Mapping):
        chosen += [_of_objects(name, chain) for name, chain in wanted.items()]
    else:
        for text in [wanted] if isinstance(wanted, str) else wanted:
            if not (matched and text == MATCHED):
                chosen += _parse(text, standard)
    for noise in [noises] if isinstance(noises, str | os.PathLike) else noises:
        name = Path(noise).absolute().stem
        while any(s.point and s.point.series == name for s in chosen):
            name += "+"
        chosen += _noise_curve(name, str(Path(noise).absolute()))
    by_name: dict[str, Condition] = {}
    for condition in chosen:
        first = by_name.setdefault(condition.name, condition)
        require(
            first is condition or not (first.distortions or condition.distortions),
            f"Two conditions are called {condition.name!r}. Rename one.",
        )
    require(POOL not in by_name, f"{POOL!r} is the name of all conditions together. Rename yours.")
    return list(by_name.values())


def _standard(rate: int) -> dict[str, Condition]:
    found = [_condition("telephone", ["Telephone"]), _condition("handset", ["Handset", "Mp3"])]
    found += [
        _condition(f"lowpass-{hz}", [{"BandLimit": {"high_hz": hz}}], Point(BANDWIDTH, hz))
        for hz in (6000, 4000, 2500)
        if hz < rate / 2
    ]
    found += [
        _condition(f"gsm-{ber:g}%", [{"Gsm": {"ber": ber / 100}}], Point(BIT_ERRORS, ber))
        for ber in (0, 2.5, 5)
    ]
    found += [
        _condition(f"voip-{loss}%", [{"Voip": {"loss": loss / 100}}], Point(PACKET_LOSS, loss))
        for loss in (5, 15)
    ]
    return {condition.name: condition for condition in found + _noise_curve("pink", "pink")}


def _noise_curve(name: str, noise: str) -> list[Condition]:
    return [
        _condition(
            f"{name}-{db}db", [{"AddNoise": {"noise": noise, "snr_db": db}}], Point(SNR, db, name)
        )
        for db in SNRS_DB
    ]


def _parse(text: str, standard: dict[str, Condition]) -> list[Condition]:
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
        _condition(name, convert(chain, list[Any], f"{where}: {name}"), folder=folder)
        for name, chain in entries.items()
    ]


def _condition(
    name: str, entries: list[Any], point: Point | None = None, folder: Path = Path()
) -> Condition:
    methods = [Method.parse("distortion", entry, f"the condition {name}") for entry in entries]
    return replace(Condition.build(name, methods, [Path.cwd(), folder]), point=point)


def _of_objects(name: str, chain: Distortion | Sequence[Distortion]) -> Condition:
    distortions = list(chain) if isinstance(chain, Sequence) else [chain]
    require(
        all(isinstance(distortion, Distortion) for distortion in distortions),
        f"The condition {name} must be a distortion such as Telephone(), or a list of them.",
    )
    seeded = [
        distortion if is_fixed(distortion.seed) else replace(distortion, seed=position)
        for position, distortion in enumerate(distortions)
    ]
    return Condition(name, seeded)
