"""Tables as text. Without a header, each line is a file name, a separator and the transcript."""

import difflib
import re
from collections.abc import Callable, Iterable
from itertools import product
from pathlib import Path

from lhotse_robust.corpora.transcripts.columns import TIMES, find_columns, row_of
from lhotse_robust.corpora.transcripts.row import TranscriptRow, seconds_in
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.tables import Cells, delimited_rows, split_cells

IsAudio = Callable[[str], bool]

DELIMITERS = "\t;|,"
MAX_TITLE_LINES = 5
FLEURS_ROW = re.compile(r"\d+\t[^\t]+\.wav(\t[^\t]*){3}\t\d+\t[A-Z]+")
_FLEURS_TITLES = ["sentence number", "file", "", "text", "", "", "gender"]
_MIN_LIKENESS = 0.5  # of a transcript and its normalised form


def read_delimited(
    path: Path, lines: list[str], filled: list[int], is_audio: IsAudio
) -> list[TranscriptRow]:
    """`filled` has the indices of the lines that are not blank."""
    if FLEURS_ROW.fullmatch(lines[filled[0]]):  # which has no header, and quotes nothing
        body = [(index + 1, lines[index].split("\t")) for index in filled]
        return rows_under_header(path, [(0, _FLEURS_TITLES), *body], "\t")
    tops = filled[: MAX_TITLE_LINES + 1]
    for index, delimiter in product(tops, DELIMITERS):
        rows = delimited_rows(
            lines, index, delimiter, lambda cells: any(is_audio(c.strip()) for c in cells)
        )
        if find_columns((header := next(rows))[1]):
            return rows_under_header(path, [header, *rows], delimiter)
    for index in tops:
        # Prose may hold the words "file" and "text" too, but among others.
        if len(columns := find_columns(titles := lines[index].split()) or {}) == len(titles):
            if len(titles) > 2 or columns["file"]:
                return rows_under_header(path, _aligned_rows(lines, index), " ")
            return rows_without_header(path, lines, [i for i in filled if i > index], is_audio)
    return rows_without_header(path, lines, filled, is_audio)


def _aligned_rows(lines: list[str], header: int) -> Iterable[tuple[int, Cells]]:
    """Columns that spaces part. If the text is not the last, it takes two or more to part them."""
    titles = lines[header].split()
    columns = find_columns(titles) or {}
    gap = r"\s+" if columns["text"] == len(titles) - 1 else r"\s{2,}"
    yield header + 1, titles
    for number, line in enumerate(lines[header + 1 :], header + 2):
        yield number, re.split(gap, line.strip(), maxsplit=len(titles) - 1)


def rows_under_header(
    path: Path, table: Iterable[tuple[int, Cells]], delimiter: str
) -> list[TranscriptRow]:
    (_, titles), *body = table
    columns, rows = find_columns(titles) or {}, []
    text, width = columns["text"], max(n for n, title in enumerate(titles, 1) if title.strip())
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
                    all(cell.startswith(" ") for cell in cells[1:] if cell)
                    or (not surplus and _is_in_place(cells, columns)),
                    f"{path}, line {number}: {delimiter!r} seems to be part of the text. Quote that field.",
                )
        require(
            len(cells) > (width - 1 if delimiter == "," else max(text, columns["file"]))
            and not "".join(cells[width:]).strip(),
            f"{path}, line {number}: {len(cells)} fields under a header of {width}. "
            f"Fill every column, and quote text that holds {delimiter!r}.",
        )
        rows.append(row_of(titles, columns, [c.strip() for c in cells], f"{path}, line {number}"))
    return rows


def _is_in_place(cells: Cells, columns: dict[str, int]) -> bool:
    """Whether the cell after the text is padded at both ends, or times follow where they belong."""
    text = columns["text"]
    times = [cells[i] for name, i in columns.items() if name in TIMES and text < i < len(cells)]
    are_times = bool(times) and all(seconds_in(cell) >= 0 for cell in times)
    return are_times or cells[text + 1].endswith(" ")


def rows_without_header(
    path: Path, lines: list[str], filled: list[int], is_audio: IsAudio
) -> list[TranscriptRow]:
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
    return [TranscriptRow(file=c[0], text=c[-1], where=f"{path}, line {n}") for n, c in table]


def _headless_cells(where: str, line: str, is_audio: IsAudio) -> Cells:
    # File names may hold separators too, so take the longest start that names a file.
    breaks = [match.start() for match in re.finditer(rf"[{DELIMITERS}\s]|$", line[:1000])]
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
    delimiter = rest[0] if rest and rest[0] in DELIMITERS else "\t"
    text = rest.strip(f"{delimiter} ")
    cells = split_cells(text, delimiter)[0]
    if len(cells) > 1 and delimiter in ",;" and not re.search(rf"{delimiter}\S", text):
        return [name, text]  # in prose, a space follows a comma or semicolon
    return [name, *(cells if len(cells) == 1 else filter(str.strip, cells))]
