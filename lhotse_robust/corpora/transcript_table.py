"""Tables of audio files and their transcripts, as corpora, people and spreadsheets write them."""

import difflib
import json
import re
import warnings
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path
from typing import Any

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.tables import (
    WORKBOOK_SUFFIXES,
    Cells,
    delimited_rows,
    split_cells,
    workbook_sheets,
)
from lhotse_robust.files.text import head_of, read_text, unpacked_suffix

Row = dict[str, str]
Rows = list[tuple[int, Row]]  # with their line numbers
IsAudio = Callable[[str], bool]

TABLE_SUFFIXES = (".tsv", ".csv", ".txt", ".jsonl", ".json", *WORKBOOK_SUFFIXES)
_DELIMITERS = "\t;|,"
_COLUMNS = {
    "file": (
        *("file", "filename", "path", "audio", "wav", "wavfilename", "filepath", "audiofile"),
        *("audiopath", "audiofilepath", "wavpath", "recording", "id", "utterance", "uttid"),
        "utteranceid",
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
OWN_COLUMN = "+"  # marks the title of a column that the utterance is to keep
_MAX_TITLE_LINES = 5
_JSON = re.compile(r'\s*\[?\s*\{\s*"')
_MIN_LIKENESS = 0.5  # of a transcript and its normalised form


def read_table(path: Path, is_audio: IsAudio) -> Rows:
    """Return the rows of a transcript table.

    A row has "file" and "text", and may have the other `_COLUMNS`. A header names the columns.
    Without one, each line is a file name, a separator and the text.
    """
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return _from_workbook(path, is_audio)
    lines = read_text(path).split("\n")
    filled = [index for index, line in enumerate(lines) if line.strip(f'{_DELIMITERS} "').strip()]
    require(filled, f"{path} is empty. Give lines of 'file<tab>text'.")
    if _JSON.match("".join(lines[index] for index in filled[:3])):
        return [(n, _from_json(path, n, entry)) for n, entry in _json_entries(lines, filled)]
    tops = filled[: _MAX_TITLE_LINES + 1]
    for index, delimiter in product(tops, _DELIMITERS):
        rows = delimited_rows(
            lines, index, delimiter, lambda cells: any(is_audio(c.strip()) for c in cells)
        )
        if _find_columns((header := next(rows))[1]):
            return _with_header(path, [header, *rows], delimiter)
    for index in tops:
        # Prose may hold the words "file" and "text" too, but among others.
        if len(columns := _find_columns(titles := lines[index].split()) or {}) == len(titles):
            if len(titles) > 2 or columns["file"]:
                return _with_header(path, _aligned_rows(lines, index), " ")
            return _without_header(path, lines, [i for i in filled if i > index], is_audio)
    return _without_header(path, lines, filled, is_audio)


def has_transcripts(path: Path) -> bool:
    """Tell whether a table's first lines name columns of file and text."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return True
    if _JSON.match(head := head_of(path)):
        keys = set(re.findall(r'"([^"]+)"\s*:', head))
        return bool(_find_columns(keys)) and keys.isdisjoint(
            {"sources", "supervisions", "recording_id"}
        )
    lines = head.splitlines()[: _MAX_TITLE_LINES + 1]
    return any(_find_columns(re.split(f"[{_DELIMITERS}:]", line)) for line in lines)


def is_table(path: Path) -> bool:
    """Tell a transcript table from a Lhotse manifest."""
    suffix = unpacked_suffix(path)
    return (
        has_transcripts(path)
        if suffix in (".json", ".jsonl", ".list")
        else suffix in TABLE_SUFFIXES
    )


def meaning_of(title: str) -> str:
    """Return the column that a title is a synonym of, or else the title in its plainest form."""
    return next((c for c, names in _COLUMNS.items() if _plain(title) in names), _plain(title))


def _plain(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def _own_columns(titles: Iterable[str], columns: dict[str, int]) -> dict[str, int]:
    """Return the columns that describe an utterance, such as its accent, by their marked titles."""
    used = {index for name, index in columns.items() if name != "channel"}
    return {OWN_COLUMN + t.strip(): i for i, t in enumerate(titles) if i not in used and _plain(t)}


def _find_columns(titles: Iterable[str]) -> dict[str, int] | None:
    plain = list(map(_plain, titles))
    columns = {
        column: plain.index(found[0])
        for column, names in _COLUMNS.items()
        if (found := [name for name in names if name in plain])
    }
    return columns if {"file", "text"} <= columns.keys() else None


def _json_entries(lines: list[str], filled: list[int]) -> Iterable[tuple[int, Any]]:
    """Return the entries of JSON lines, of one list, or of one mapping from ids, as SpeechBrain's."""
    whole = _parsed("\n".join(lines))
    if isinstance(whole, dict) and all(isinstance(entry, dict) for entry in whole.values()):
        whole = list(whole.values())
    if isinstance(whole, list):
        return enumerate(whole, 1)
    return ((index + 1, _parsed(lines[index])) for index in filled)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


def _from_json(path: Path, number: int, entry: Any) -> Row:
    fields = entry if isinstance(entry, dict) else {}
    if isinstance(fields.get("audio"), dict):  # as Hugging Face exports it
        fields = fields | {"audio": fields["audio"].get("path")}
    fields = {key: value for key, value in fields.items() if not isinstance(value, dict | list)}
    if not (columns := _find_columns(fields)):
        raise RobustError(
            f'{path}, line {number}: expected {{"file": ..., "text": ...}}. Correct it.'
        )
    values = ["" if value is None else str(value) for value in fields.values()]
    row = {name: values[i] for name, i in (columns | _own_columns(fields, columns)).items()}
    text = list(fields.values())[columns["text"]]
    if text is None or text != text:  # null or NaN, which is no transcript and not an empty one
        del row["text"]
    return row | {"kind": "nemo"} if "audio_filepath" in fields else row


def _from_workbook(path: Path, is_audio: IsAudio) -> Rows:
    found: Rows = []
    for name, rows in workbook_sheets(path).items():
        filled = [(number, cells) for number, cells in enumerate(rows, 1) if any(cells)]
        headers = [
            i for i, (_, cells) in enumerate(filled[: _MAX_TITLE_LINES + 1]) if _find_columns(cells)
        ]
        if headers:
            found += _with_header(path, filled[headers[0] :], "\t")
        elif any(is_audio(cell) for _, cells in filled for cell in cells):
            lines = ["\t".join(" ".join(cell.splitlines()) for cell in cells) for cells in rows]
            found += _without_header(path, lines, [number - 1 for number, _ in filled], is_audio)
        else:
            warnings.warn(
                f"The sheet {name!r} of {path} names no audio, and is left out.", stacklevel=1
            )
    return found


def _aligned_rows(lines: list[str], header: int) -> Iterable[tuple[int, Cells]]:
    """Columns that spaces part. If the text is not the last, it takes two or more to part them."""
    titles = lines[header].split()
    columns = _find_columns(titles) or {}
    gap = r"\s+" if columns["text"] == len(titles) - 1 else r"\s{2,}"
    yield header + 1, titles
    for number, line in enumerate(lines[header + 1 :], header + 2):
        yield number, re.split(gap, line.strip(), maxsplit=len(titles) - 1)


def _with_header(path: Path, table: Iterable[tuple[int, Cells]], delimiter: str) -> Rows:
    (_, titles), *body = table
    columns, rows = _find_columns(titles) or {}, []
    text, width = columns["text"], max(n for n, title in enumerate(titles, 1) if title.strip())
    columns |= _own_columns(titles, columns)
    # Under a header without spaces after its separators, such a space shows prose.
    tells_prose = delimiter in ",;" and not any(title.startswith(" ") for title in titles)
    for number, cells in body:
        if not "".join(cells).strip() or " ".join(cells).lstrip().startswith("# "):
            continue
        if tells_prose and text + 1 < len(cells) and re.match(r" \S", cells[text + 1]):
            surplus = max(n for n, cell in enumerate(cells, 1) if cell.strip()) - width
            if surplus > 0 and all(cell.startswith(" ") for cell in cells[text + 1 :][:surplus]):
                cells[text : text + surplus + 1] = [delimiter.join(cells[text:][: surplus + 1])]
            else:
                require(
                    all(cell.startswith(" ") for cell in cells[1:] if cell),
                    f"{path}, line {number}: {delimiter!r} seems to be part of the text. Quote that field.",
                )
        require(
            len(cells) > (width - 1 if delimiter == "," else max(text, columns["file"]))
            and not "".join(cells[width:]).strip(),
            f"{path}, line {number}: {len(cells)} fields under a header of {width}. "
            f"Fill every column, and quote text that holds {delimiter!r}.",
        )
        rows.append(
            (number, {column: cells[i].strip() for column, i in columns.items() if i < len(cells)})
        )
    return rows


def _without_header(path: Path, lines: list[str], filled: list[int], is_audio: IsAudio) -> Rows:
    table = []
    for index in filled:
        if not (line := lines[index].strip()).startswith("# "):
            table.append((index + 1, _headless_cells(f"{path}, line {index + 1}", line, is_audio)))
    wide = [(number, cells) for number, cells in table if len(cells) > 2]
    # LJSpeech and LibriTTS give each text as written, and then as spoken.
    likeness = [
        difflib.SequenceMatcher(None, c[1][:200], c[2][:200]).ratio() for _, c in wide[:100]
    ]
    has_two_forms = all(len(cells) == 3 for _, cells in table) and all(
        re.search(r"[|\t]", lines[number - 1]) for number, _ in table
    )
    if wide and not (has_two_forms and sum(likeness) >= _MIN_LIKENESS * len(likeness)):
        raise RobustError(
            f"{path}, line {wide[0][0]}: there are more than two columns. "
            "Add a header such as 'file, speaker, text'."
        )
    return [(number, {"file": cells[0], "text": cells[-1]}) for number, cells in table]


def _headless_cells(where: str, line: str, is_audio: IsAudio) -> Cells:
    # File names may hold separators too, so take the longest start that names a file.
    breaks = [match.start() for match in re.finditer(rf"[{_DELIMITERS}\s]|$", line[:1000])]
    end = next((end for end in breaks[::-1] if is_audio(line[:end].strip().strip('"'))), None)
    if end is None and (last := re.search(r"\(([^()]+)\)$", line)) and is_audio(last[1]):
        return [last[1], re.sub("</?s>", "", line[: last.start()])]  # as Sphinx and sclite write
    if end is None and len(cells := line.split("\t")) == 2 and is_audio(cells[1].strip()):
        return [cell.strip() for cell in cells[::-1]]
    require(
        end is not None,
        f"{where}: {line[:60]!r} does not begin with an audio file of the folder. Correct the name. "
        "A title must begin with '# ', and a header must name the columns 'file' and 'text'.",
    )
    name, rest = line[:end].strip().strip('"'), line[end:].strip()
    delimiter = rest[0] if rest and rest[0] in _DELIMITERS else "\t"
    text = rest.strip(f"{delimiter} ")
    cells = split_cells(text, delimiter)[0]
    if len(cells) > 1 and delimiter in ",;" and not re.search(rf"{delimiter}\S", text):
        return [name, text]  # in prose, a space follows a comma or semicolon
    return [name, *(cells if len(cells) == 1 else filter(str.strip, cells))]
