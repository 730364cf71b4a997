"""What the titles of a transcript table mean."""

import math
import re
from collections.abc import Iterable

from lhotse.utils import Seconds

from lhotse_robust.corpora.transcripts.row import TranscriptRow, seconds_in
from lhotse_robust.errors import require
from lhotse_robust.files.tables import Cells

_COLUMNS = {
    "file": (
        *("file", "filename", "path", "audio", "wav", "wavfilename", "filepath", "audiofile"),
        *("audiopath", "audiofilepath", "wavpath", "audiofilename", "anyfilename"),
        *("recording", "id", "utterance", "uttid", "utteranceid"),
    ),
    "text": (
        *("text", "transcript", "transcription", "sentence", "normalizedtext"),
        *("textnormalized", "rawtext", "words", "wrd", "txt"),
    ),
    "speaker": ("speaker", "speakerid", "spk", "clientid", "spkid"),
    "part": ("part", "split", "set"),
    "channel": ("channel", "side"),
    "start": ("start", "offset", "starttime", "begin", "begintime", "startsec", "startseconds"),
    "end": ("end", "endtime", "stop", "endsec", "endseconds"),
    "start_ms": ("startms", "starttimems"),
    "end_ms": ("endms", "endtimems"),
    "duration": ("duration",),
}
TIMES = ("start", "end", "start_ms", "end_ms", "duration")


def meaning_of(title: str) -> str:
    """Return the column that a title is a synonym of, or else the title in its plainest form."""
    return next((c for c, names in _COLUMNS.items() if _plain(title) in names), _plain(title))


def _plain(title: str) -> str:
    plain = re.sub(r"[\W_]", "", title.casefold())
    is_prefixed = title.strip().endswith("_file_name")  # as Hugging Face allows
    return "anyfilename" if is_prefixed and plain not in _COLUMNS["file"] else plain


def find_columns(titles: Iterable[str]) -> dict[str, int] | None:
    plain = list(map(_plain, titles))
    columns = {
        column: plain.index(found[0])
        for column, names in _COLUMNS.items()
        if (found := [name for name in names if name in plain])
    }
    return columns if {"file", "text"} <= columns.keys() else None


def row_of(titles: list[str], columns: dict[str, int], cells: Cells, where: str) -> TranscriptRow:
    """Columns that we do not know, such as an accent, become custom fields. So does the channel."""
    known = {name: cells[i].strip() for name, i in columns.items() if i < len(cells)}
    used = {index for name, index in columns.items() if name != "channel"}
    others = enumerate(zip(titles, cells))

    def time(name: str) -> Seconds | None:
        column, unit = (f"{name}_ms", 1000) if known.get(f"{name}_ms") else (name, 1)
        if not known.get(column):
            return None
        require(
            math.isfinite(seconds := seconds_in(known[column]))
            or (name == "duration" and (not known.get("start") or known.get("end"))),
            f"{where}: the {column} {known[column]!r} is not a time. Give it in seconds.",
        )
        return seconds / unit

    return TranscriptRow(
        text=known["text"],
        speaker=None if known.get("speaker") in ("", "None", "nan") else known.get("speaker"),
        file=known["file"],
        channel=known.get("channel", ""),
        start=time("start"),
        end=time("end"),
        duration=time("duration"),
        part=known.get("part", "").lower(),
        custom={
            title.strip(): cell for i, (title, cell) in others if i not in used and _plain(title)
        },
        where=where,
    )
