"""Tables in spreadsheets."""

from pathlib import Path

from lhotse_robust.corpora.transcripts.columns import find_columns
from lhotse_robust.corpora.transcripts.delimited import (
    MAX_TITLE_LINES,
    IsAudio,
    rows_under_header,
    rows_without_header,
)
from lhotse_robust.corpora.transcripts.row import TranscriptRow
from lhotse_robust.errors import warn
from lhotse_robust.files.tables import workbook_sheets


def read_workbook(path: Path, is_audio: IsAudio) -> list[TranscriptRow]:
    found: list[TranscriptRow] = []
    for name, rows in workbook_sheets(path).items():
        filled = [(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]
        top = filled[: MAX_TITLE_LINES + 1]
        headers = [index for index, (_, cells) in enumerate(top) if find_columns(cells)]
        if headers:
            found += rows_under_header(path, filled[headers[0] :], "\t")
        elif any(is_audio(cell) for _, cells in filled for cell in cells):
            lines = ["\t".join(" ".join(cell.splitlines()) for cell in cells) for cells in rows]
            indices = [number - 1 for number, _ in filled]
            found += rows_without_header(path, lines, indices, is_audio)
        else:
            warn(f"The sheet {name!r} of {path} names no audio, and is left out.")
    return found
