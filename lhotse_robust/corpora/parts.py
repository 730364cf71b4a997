"""A corpus's splits, which are never pooled without a word."""

import re
from collections.abc import Iterable
from pathlib import Path

from lhotse.cut import Cut

from lhotse_robust.errors import require_choice, warn

ALL = "all"
# As for Hugging Face's `datasets`, the word may stand anywhere in a name, between other signs.
_SPLIT = (
    r"(?<![^\W\d_])(?:train(?:ing)?|dev(?:el(?:opment)?)?|val(?:id(?:ation)?)?|test(?:ing)?"
    r"|eval(?:uation)?)(?![^\W\d_])"
)


def part_named(*folders: str) -> str:
    """Return the name of the first folder that is named for a split, as test-clean is, or "".

    One that is named for several, as train_test_split is, gives way to any below it.
    """
    named = [name.casefold() for name in folders if re.search(_SPLIT, name.casefold())]
    return min(named, key=lambda name: len(re.findall(_SPLIT, name)) > 1, default="")


def parts_of_files(paths: list[Path]) -> list[str]:
    """Return the split of each. Their names count only if all name one, since train.wav may be a train."""
    by_folder = [part_named(*path.parts[:-1]) for path in paths]
    by_name = [part_named(path.stem) and _kind(path.stem.casefold()) for path in paths]
    return by_name if all(by_name) and len(set(by_name)) > 1 and not any(by_folder) else by_folder


def part_of_table(path: Path) -> str:
    """Return the split that a table or shard is named for. In cv-valid-test.csv, that is the last."""
    plain = re.sub(r"[-_.]?(manifest|metadata|\d+-of-\d+.*)", "", path.stem.casefold())
    return found[1] if (found := re.fullmatch(rf".*({_SPLIT}.*)", plain)) else ""


def warn_of_pooled_folders(paths: Iterable[Path], source: Path) -> None:
    """Languages and configurations each have a folder, with the same splits in it."""
    above = set()
    for path in paths:
        splits = [bool(part_named(name)) for name in path.parts[:-1]]
        if any(splits) or (path.suffix in (".tsv", ".csv", ".parquet") and part_of_table(path)):
            above.add("/".join(path.parts[: [*splits, True].index(True)]) or ".")
    if len(above) > 1:
        warn(
            f"{source} has splits in each of {sorted(above)[:10]}, which are pooled. To use one, "
            "give its folder."
        )


def part_of(cut: Cut) -> str:
    return next((str((s.custom or {}).get("part", "")) for s in cut.supervisions), "")


def choose_parts(
    parts: Iterable[str], wanted: str | None, source: object, is_test: bool
) -> set[str]:
    """Return the `wanted` split. By default that is all of them, or for a test those meant for one."""
    named = set(parts)
    if wanted is not None:
        wanted = wanted.lower()
        found = {wanted} & named or {part for part in named if _kind(part) == wanted}
        if not found:
            require_choice(wanted, [*sorted(named - {"", ALL}), ALL], f"part of {source}:")
        return found or named
    tests = {part for part in named if _kind(part) in ("test", "testing")}
    tests = tests or {part for part in named if _kind(part) in ("eval", "evaluation")}
    if not is_test or "" in named or not any(map(part_named, named - tests)):
        tests = set()
    if len(named) > 1:
        verb = "is used" if len(tests) == 1 else "are pooled"
        used = f"Only {' and '.join(sorted(tests))} {verb}" if tests else "They are pooled"
        remedy = (
            "Choose with --part NAME, or --part all" if is_test else "Give one's folder or table"
        )
        shown = ", ".join(sorted(part or "(unnamed)" for part in named))
        warn(f"{source} has the parts {shown}. {used}. {remedy}.")
    return tests or named


def _kind(part: str) -> str:
    """Return the split that a name begins with, or else its last, as in cv-valid-test."""
    words = re.findall(_SPLIT, part)
    if not words:
        return re.split("[^a-z]", part)[0]
    return words[0] if part.startswith(words[0]) else words[-1]
