"""One utterance as a transcript gives it, in any format."""

import math
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from lhotse.utils import Seconds


@dataclass(frozen=True, kw_only=True)
class TranscriptRow:
    """With no fields, it stands for a whole recording that has no transcript."""

    text: str | None = None
    speaker: str | None = None
    file: str = ""  # the audio, as the transcript names it
    channel: str = ""  # a number from 0, or a side such as "A"
    start: Seconds | None = None
    end: Seconds | None = None
    duration: Seconds | None = None
    part: str = ""  # which has manifests of its own
    custom: dict[str, str] = field(default_factory=dict)  # such as an accent, or a folder's split

    # Whether it is a stretch of a whole recording's transcript. A table's times, by contrast, may
    # be those of the call that its file was cut from.
    is_segment: bool = False
    starts_at_zero: bool = False  # whether a duration without a start cuts the file short

    where: str = ""  # its file and line, for messages
    table: Path | None = None  # that lists it
    source: Path | None = None  # that gave its text, if that is another file


RowsByFile = dict[Path, list[TranscriptRow]]


def seconds_in(text: str) -> Seconds:
    """Read a time such as 75.5, 75,5 or 00:01:15.5. Anything else gives NaN."""
    try:
        parts = unicodedata.normalize("NFKC", text).replace(",", ".").split(":", 2)
        seconds = sum(float(part) * 60**place for place, part in enumerate(parts[::-1]))
    except ValueError:
        return math.nan
    return seconds if math.isfinite(seconds) else math.nan
