"""Splitting utterances by speaker, or by any other field that they carry."""

from collections import defaultdict
from typing import Any

from lhotse.cut import Cut

from lhotse_robust.corpora.transcripts.columns import meaning_of
from lhotse_robust.errors import require_choice

UNNAMED = "(not given)"
_SEGMENT_FIELDS = ("speaker", "gender", "language", "channel")


def group_by(field: str, cuts: list[Cut]) -> dict[str, list[str]]:
    """Return the cuts' ids under each value of a field, which at least one of them must have."""
    fields = {cut.id: _fields_of(cut) for cut in cuts}
    known = sorted({name for values in fields.values() for name in values})
    alike = [name for name in known if meaning_of(name) == meaning_of(field)]
    name = field if field in known else next(iter(alike), field)
    require_choice(name, known, "field for --by:")
    groups = defaultdict(list)
    for cut_id, values in fields.items():
        groups[" + ".join(sorted(values[name])) or UNNAMED].append(cut_id)
    return dict(sorted(groups.items()))


def _fields_of(cut: Cut) -> dict[str, set[str]]:
    owners: list[dict[str, Any]] = [getattr(cut, "custom", None) or {}]
    for segment in cut.supervisions:
        standard = {name: getattr(segment, name) for name in _SEGMENT_FIELDS}
        owners.append(standard | (segment.custom or {}))
    fields = defaultdict(set)
    for name, value in (item for owner in owners for item in owner.items()):
        if isinstance(value, str | int | float) and value != "":
            fields[name].add(str(value))
    return fields
