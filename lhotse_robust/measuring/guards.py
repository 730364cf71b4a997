"""Limits on error rates, by which a team guards a release."""

from collections.abc import Mapping
from pathlib import Path

import msgspec
from msgspec import Struct

from lhotse_robust.errors import RobustError, require, require_choice, warn
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import read_text
from lhotse_robust.measuring.conditions import select
from lhotse_robust.measuring.measurement import NONE
from lhotse_robust.measuring.results import Evaluation, Row


class _EarlierRow(Struct):
    condition: str
    system: str
    wer: float
    words: int
    model: str | None = None


class _Earlier(Struct):
    """What every release's results.json has."""

    rows: list[_EarlierRow]
    units: str
    normalization: str
    reference: str
    utterances: int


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
        if self._earlier:
            measured = {row.condition for row in self._earlier.rows}
            if unshared := sorted(measured - set(conditions)):
                warn(f"{unshared} of {earlier} are not measured, or guarded.")

    def __bool__(self) -> bool:
        return bool(self._limits or self._earlier)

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
        return [
            f"{row.label} has {row.wer:.2f}% errors in {row.condition}, above {what}."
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
    try:
        return msgspec.json.decode(read_text(path), type=_Earlier)
    except msgspec.DecodeError:
        raise RobustError(
            f"{path} is not a results.json that `evaluate` wrote. Check the path."
        ) from None
