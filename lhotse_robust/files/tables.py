"""Rows of cells, from delimited text and from workbooks."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from pathlib import Path

from lhotse_robust.errors import RobustError

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
MAX_LINES_IN_CELL = 50

Cells = list[str]


def split_cells(text: str, delimiter: str) -> tuple[Cells, bool]:
    """Return a row's cells, with the spaces around them, and whether a quote was left open.

    A cell is quoted only if its closing quote ends it. Any other quote is part of the text.
    """
    quoted = re.compile(rf' *"((?:[^"]|"")*)"[^\S\t]*(?={re.escape(delimiter)}|\Z)')
    cells, position, is_open = [], 0, False
    while position <= len(text):
        if match := quoted.match(text, position):
            cell, end = match[1].replace('""', '"'), match.end()
        else:
            end = found if (found := text.find(delimiter, position)) >= 0 else len(text)
            cell = text[position:end]
            is_open |= cell.lstrip(" ").startswith('"')
        cells.append(cell)
        position = end + 1
    return cells, is_open


def delimited_rows(
    lines: list[str], first: int, delimiter: str, begins_row: Callable[[Cells], bool]
) -> Iterator[tuple[int, Cells]]:
    """Yield the line number and cells of each row from the index `first` on.

    A quoted cell may span lines, but never takes in a line that `begins_row`.
    """
    while first < len(lines):
        (cells, is_open), last = split_cells(lines[first], delimiter), first
        for more in range(first + 1, min(first + MAX_LINES_IN_CELL, len(lines))) if is_open else ():
            if begins_row(split_cells(lines[more], delimiter)[0]):
                break
            joined, is_open = split_cells("\n".join(lines[first : more + 1]), delimiter)
            if not is_open:
                cells, last = joined, more
                break
        yield first + 1, cells
        first = last + 1


def workbook_sheets(path: Path) -> dict[str, list[Cells]]:
    """Return the rows of each sheet that has any."""
    import python_calamine

    try:
        with python_calamine.load_workbook(path) as workbook:
            sheets = {
                name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in workbook.sheet_names
            }
    except (python_calamine.CalamineError, OSError) as error:
        raise RobustError(
            f"{path} cannot be read as a workbook ({error}). Save it again."
        ) from None
    return {name: [list(map(_shown, row)) for row in rows] for name, rows in sheets.items() if rows}


def _shown(value: object) -> str:
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    return unicodedata.normalize("NFC", text)
