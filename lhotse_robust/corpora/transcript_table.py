"""Tables of audio files and their transcripts, as people and spreadsheets write them."""

import csv
import re
from collections.abc import Callable
from pathlib import Path

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.text import read_text

Row = dict[str, str]

_DELIMITERS = "\t;|,"
_COLUMNS = {
    "file": ("file", "filename", "path", "audio", "wav", "wavfilename", "id", "utterance", "uttid"),
    "text": ("text", "transcript", "transcription", "sentence", "words"),
    "speaker": ("speaker", "speakerid", "spk", "clientid"),
    "part": ("part", "split", "set"),
}
_MAX_TITLE_LINES = 5


def read_table(path: Path, is_audio: Callable[[str], bool]) -> list[tuple[int, Row]]:
    """Return each row of a transcript table with its line number.

    A row has "file" and "text", and may have "speaker" and "part". A header names the columns.
    Without one, each line is a file name, a separator and the text.
    """
    lines = read_text(path).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip(f'{_DELIMITERS} "')]
    require(filled, f"{path} is empty. Give lines of 'file<tab>text'.")
    for index in filled[: _MAX_TITLE_LINES + 1]:
        for delimiter in _DELIMITERS + " ":
            titles = next(
                csv.reader([lines[index].strip(" ")], delimiter=delimiter, skipinitialspace=True)
            )
            if (columns := _find_columns(titles)) and (delimiter != " " or len(titles) == 2):
                if delimiter == " ":
                    return _without_header(path, lines, [i for i in filled if i > index], is_audio)
                return _with_header(path, lines, index, delimiter, columns, len(titles))
    return _without_header(path, lines, filled, is_audio)


def _find_columns(titles: list[str]) -> dict[str, int] | None:
    plain = [re.sub(r"[\W_]", "", title.casefold()) for title in titles]
    columns = {
        column: plain.index(found[0])
        for column, names in _COLUMNS.items()
        if (found := [name for name in names if name in plain])
    }
    return columns if {"file", "text"} <= columns.keys() else None


def _with_header(
    path: Path, lines: list[str], header: int, delimiter: str, columns: dict[str, int], width: int
) -> list[tuple[int, Row]]:
    body = [f"{line}\n" for line in lines[header + 1 :]]
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows = []
    try:
        for fields in reader:
            number = header + 1 + reader.line_num
            fields = [field.strip() for field in fields]
            if not any(fields) or fields[0].startswith("# "):
                continue
            require(
                len(fields) == width
                or (
                    delimiter != ","
                    and len(fields) > max(columns.values())
                    and not any(fields[width:])
                ),
                f"{path}, line {number}: {len(fields)} fields under a header of {width}. "
                f"Fill every column, and quote text that holds {delimiter!r}.",
            )
            unquoted = re.sub(r'"[^"]*"', "_", lines[number - 1])
            require(
                delimiter != ","
                or '"' in unquoted
                or not (", " in unquoted and re.search(r",\S", unquoted)),
                f"{path}, line {number}: a comma seems to be part of the text. Quote that field.",
            )
            rows.append((number, {column: fields[index] for column, index in columns.items()}))
    except csv.Error as error:
        raise RobustError(
            f"{path}, line {header + 1 + reader.line_num}: {error}. Quote the whole field, and "
            "double the quotes inside it."
        ) from None
    return rows


def _without_header(
    path: Path, lines: list[str], filled: list[int], is_audio: Callable[[str], bool]
) -> list[tuple[int, Row]]:
    rows = []
    for index in filled:
        line = lines[index].strip()
        if line.startswith("# "):
            continue
        # File names may hold separators too, so take the longest start that names a file.
        breaks = [match.start() for match in re.finditer(rf"[{_DELIMITERS}\s]|$", line)]
        end = next((end for end in breaks[::-1] if is_audio(line[:end].strip().strip('"'))), None)
        require(
            end is not None,
            f"{path}, line {index + 1}: {line[:60]!r} does not begin with an audio file of the "
            "folder. Correct the name or, if this is a title, begin it with '# '.",
        )
        rest = line[end:].strip()
        delimiter = rest[0] if rest and rest[0] in _DELIMITERS else "\t"
        text = rest.strip(f"{delimiter} ")
        if len(text) > 1 and text[0] == text[-1] == '"':
            text = text[1:-1].replace('""', '"')
        else:  # in prose, a space follows a comma or semicolon
            require(
                not re.search(r"\t" if delimiter == "\t" else rf"[{delimiter}]\S", text),
                f"{path}, line {index + 1}: there are more than two columns. "
                "Add a header such as 'file, speaker, text'.",
            )
        rows.append((index + 1, {"file": line[:end].strip().strip('"'), "text": text}))
    return rows
