"""A corpus's splits, which are never pooled without a word."""

import re
import warnings
from collections.abc import Iterable

from lhotse.cut import Cut

from lhotse_robust.errors import require_choice

ALL = "all"
_SPLIT = r"(?:train(?:ing)?|dev(?:el(?:opment)?)?|val(?:id(?:ation)?)?|test(?:ing)?|eval)(?![a-z])"


def part_named(*names: str) -> str:
    """Return the split that the first such folder or file is named for, as in test-clean, or ""."""
    for name in names:
        plain = re.sub(r"[-_.]?(manifest|metadata|\d+-of-\d+.*)", "", name.casefold())
        # The last one, since Common Voice had cv-valid-test.
        if found := re.fullmatch(rf"(?:.*[^a-z])?({_SPLIT}.*)", plain):
            return found[1]
    return ""


def part_of(cut: Cut) -> str:
    return next((str((s.custom or {}).get("part", "")) for s in cut.supervisions), "")


def choose_parts(
    parts: Iterable[str], wanted: str | None, source: object, is_test: bool
) -> set[str]:
    """Return the `wanted` split. By default that is all of them, or for a test those meant for one."""
    named = set(parts)
    if wanted is not None:
        require_choice(wanted.lower(), [*sorted(named - {"", ALL}), ALL], f"part of {source}:")
        return named if wanted.lower() == ALL else {wanted.lower()}
    tests = {part for part in named if part.startswith("test") and is_test and "" not in named}
    if len(named) > 1:
        used = f"Only {' and '.join(sorted(tests))} is used" if tests else "They are pooled"
        remedy = (
            "Choose with --part NAME, or --part all" if is_test else "Give one's folder or table"
        )
        shown = ", ".join(sorted(part or "(unnamed)" for part in named))
        warnings.warn(f"{source} has the parts {shown}. {used}. {remedy}.", stacklevel=1)
    return tests or named
