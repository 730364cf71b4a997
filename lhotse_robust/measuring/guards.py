"""Limits on error rates, by which a team guards a release."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from lhotse.cut import Cut
from msgspec import Struct

from lhotse_robust.errors import RobustError, require, require_choice, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.fingerprints import fingerprint
from lhotse_robust.files.text import read_text
from lhotse_robust.measuring.conditions import select
from lhotse_robust.measuring.measurement import NONE
from lhotse_robust.measuring.results import Evaluation, Fingerprints, Row
from lhotse_robust.measuring.standard_conditions import CLEAN, MATCHED
from lhotse_robust.measuring.utterances import transcripts_of
from lhotse_robust.measuring.versions import AudioVersions


class _EarlierRow(Struct):
    condition: str
    system: str
    wer: Any  # checked apart, to say what is wrong with it
    words: int
    model: str | None = None
    failed: int | None = None


class _Earlier(Struct):
    """What every release's results.json has, and what later ones add."""

    rows: list[_EarlierRow]
    units: str
    normalization: str
    reference: str
    utterances: int
    fingerprints: Fingerprints | None = None
    turns: int = 0


def fingerprints_of(
    speech: dict[str, list[Cut]], calls: list[Cut], audio: AudioVersions
) -> Fingerprints:
    """`speech` has the cuts of each condition, and `calls` those that "matched" was learnt from."""
    conditions = {name: audio.of_all(cuts) for name, cuts in speech.items()}
    if calls:  # What is learnt from them differs a little between machines.
        conditions[MATCHED] = fingerprint(audio.of_all(calls), sorted(c.id for c in speech[CLEAN]))
    texts = transcripts_of(speech[CLEAN]) or {}
    references = fingerprint(sorted((audio.of(c), texts.get(c.id, "")) for c in speech[CLEAN]))
    return Fingerprints(conditions[CLEAN], references, conditions)


class Guards:
    """Made before the work, so that a mistyped limit is refused at once."""

    def __init__(
        self, limits: Mapping[str, float], earlier: PathLike | None, conditions: list[str]
    ) -> None:
        self._limits: list[tuple[str, float]] = []
        for pattern, limit in limits.items():
            if not (names := select(conditions, [pattern])):
                require_choice(pattern, conditions, "condition in --fail-above:")
            require(
                0 <= limit < 1e6, f"--fail-above {pattern}={limit} is no rate. Give a percentage."
            )
            self._limits += [(name, limit) for name in names]
        self._path, self._earlier = earlier, _read_results(Path(earlier)) if earlier else None

    def __bool__(self) -> bool:
        return bool(self._limits or self._earlier)

    def check_comparable(self, now: Fingerprints, turns: int) -> None:
        """Refuse earlier results of other speech or conditions, and warn of what is left unguarded."""
        if not self._earlier:
            return
        path, rows, before = self._path, self._earlier.rows, self._earlier.fingerprints
        measured = {row.condition for row in rows}
        if before is None:
            warn(
                f"{path} is from an older release, so it could not be checked that its audio, its "
                "references and its conditions' settings and noises are those of this run. Only "
                "their names and counts were. Measure the earlier model again to have them checked."
            )
        else:
            for what in ("audio", "references"):
                require(
                    getattr(before, what) == getattr(now, what),
                    f"{path} cannot be compared: it was measured on speech with other {what}. "
                    "Measure both models on the same speech, with the same --limit and --part.",
                )
            changed = [
                n for n, key in now.conditions.items() if before.conditions.get(n, key) != key
            ]
            require(
                not changed,
                f"{path} cannot be compared: its conditions {changed} had other settings, noises or "
                "random draws, which follow the cuts' ids. Measure both models under the same ones.",
            )
        if bool(turns) != bool(self._earlier.turns):
            warn(
                f"Long recordings were cut into turns for only one of this run and {path}, which "
                "changes their rates. Measure both with --whole, or both without."
            )
        if dropped := sorted(measured - now.conditions.keys()):
            warn(f"{dropped} of {path} are not measured, or guarded.")
        if added := sorted(now.conditions.keys() - measured):
            warn(f"{path} has no rates for {added}, so it does not guard those.")
        if any(row.failed for row in rows):
            warn(
                f"The model of {path} failed on some utterances, so its rates are too easy to meet. "
                "Mend that, and measure it again."
            )

    def violations(self, results: Evaluation) -> list[str]:
        """Return a sentence for each broken limit. A model that has extractors is judged behind them."""
        rows = results.rows + results.pooled
        rows = [row for row in rows if row.system != NONE] or rows
        limits = [
            (row, limit, f"the limit of {limit:g}%")
            for row in rows
            for condition, limit in self._limits
            if row.condition == condition
        ]
        if self._earlier:
            limits += [
                (row, old.wer, f"the {old.wer:.2f}% of {self._path}")
                for row, old in self._with_earlier(rows, results, self._earlier)
            ]
        against = f" against {results.reference}" if results.labelled_by else ""
        return [
            f"{row.label} has {row.wer:.2f}% errors in {row.condition}{against}, above {what}."
            for row, limit, what in limits
            if row.wer > limit
        ]

    def _with_earlier(
        self, rows: list[Row], results: Evaluation, earlier: _Earlier
    ) -> list[tuple[Row, _EarlierRow]]:
        """Pair each row with that of the same system, or else of the only one that can be meant."""
        for key in ("units", "normalization", "reference", "utterances"):
            before, now = getattr(earlier, key), getattr(results, key)
            require(
                before == now,
                f"{self._path} cannot be compared: it has {key} {before!r}, and this run "
                f"{now!r}. Measure both on the same speech, with the same scoring.",
            )
        pairs = []
        for row in (row for row in rows if row in results.rows):  # pools may differ in members
            old = [other for other in earlier.rows if other.condition == row.condition]
            old = [other for other in old if other.model == row.model] or old
            same = [other for other in old if other.system == row.system]
            corrected = [other for other in old if other.system != NONE]
            if old := (same if row.system != NONE else []) or corrected or old:
                require(
                    len(old) == 1,
                    f"{self._path} has several systems, and none is {row.label}. Give the results "
                    "of the one to compare it with.",
                )
                require(
                    old[0].words == row.words,
                    f"{self._path} was scored on {old[0].words} {results.units}, and this run on "
                    f"{row.words}. Measure both on the same speech, with the same scoring.",
                )
                pairs.append((row, old[0]))
        require(pairs, f"{self._path} shares no condition with this run. Measure the same ones.")
        return pairs


def _read_results(path: Path) -> _Earlier:
    text = read_text(path, composed=False)  # names must stay as they were given
    try:
        earlier = msgspec.convert(json.loads(text), _Earlier)
    except (ValueError, msgspec.ValidationError, RecursionError):
        raise RobustError(
            f"{path} is not a results.json that `evaluate` wrote. Check the path."
        ) from None
    for row in earlier.rows:
        require(
            type(row.wer) in (int, float) and 0 <= row.wer < math.inf,
            f"{path} has {row.wer!r} for the error rate in {row.condition}, which is no rate. "
            "Measure that model again.",
        )
    return earlier
