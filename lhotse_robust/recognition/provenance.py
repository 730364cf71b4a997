"""Which models wrote a transcript, so that no figure against it passes for one against the truth."""

import os
from collections.abc import Iterable
from pathlib import Path

from lhotse.cut import Cut

from lhotse_robust.errors import warn

LABELLED_BY = "labelled_by"  # a supervision's custom field, with a list of models' names
TRANSCRIPTS, MODEL_LABELLED = "transcripts", "model-labelled transcripts"


def labellers_of(cuts: Iterable[Cut]) -> list[str]:
    fields = ((s.custom or {}).get(LABELLED_BY) or [] for cut in cuts for s in cut.supervisions)
    return sorted(
        {name for names in fields for name in ([names] if isinstance(names, str) else names)}
    )


def reference_name(cuts: Iterable[Cut]) -> str:
    return MODEL_LABELLED if labellers_of(cuts) else TRANSCRIPTS


def warn_of_own_labels(model: str, cuts: Iterable[Cut]) -> None:
    """The same weights may come through another runtime, so the kind and the publisher do not count."""
    if _last_part(model) in map(_last_part, labellers_of(cuts)):
        warn(
            f"The model {model} wrote or confirmed these labels, so it is scored against its own "
            "words, and seems better than it is. Score it against another model's labels."
        )


def _last_part(name: str) -> str:
    path = Path(name.split(":", 1)[-1])
    if os.path.isdir(path):  # noqa: PTH112 (Path's fails on a long command)
        return str(path.resolve())
    return path.name.casefold().removeprefix("faster-") or name
