"""The tables of a Kaldi data directory, and how those that Lhotse has no field for travel with a cut."""

import contextlib
from itertools import chain
from pathlib import Path
from typing import Any

from lhotse import SupervisionSegment
from lhotse.utils import fastcopy

from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files.text import encoding_of, numbered_lines, split_words

CARRIED, CODE_PAGE = "kaldi_tables", "kaldi_encoding"  # custom fields of a supervision
FRAME_TABLE, FRAMED_DURATION = "vad.scp", "utt2dur"  # the first holds only while the second does
_DERIVED = ("utt2spk", "spk2utt", "utt2dur", "utt2num_frames", "utt2num_samples")
_FIELDS = {"utt2lang": "language", "spk2gender": "gender"}
_OF_RECORDINGS = ("ctm", "glm", "reco2file_and_channel", "reco2num_spk", "rttm", "stm")


def read_kaldi_table(path: Path) -> dict[str, str]:
    """Kaldi compares bytes, so accents stay composed or apart as the file has them."""
    table: dict[str, str] = {}
    for number, line in numbered_lines(path, composed=False):
        key, *value = split_words(line, maxsplit=1)
        require(key not in table, f"{path}, line {number}: {key} appears twice. Remove one line.")
        table[key] = "".join(value)
    require(table, f"{path} is empty. Fill it, or remove it.")
    if path.suffix == ".scp" and not (encoding := encoding_of(path)).startswith("utf"):
        for key, entry in table.items():  # paths may be in UTF-8 although the ids are not
            with contextlib.suppress(UnicodeError):
                table[key] = entry.encode(encoding).decode()
    return table


def code_page_of(data_dir: Path) -> str | None:
    """Return the encoding of a directory's words and ids, unless it is Unicode."""
    paths = filter(Path.is_file, (data_dir / "text", data_dir / "utt2spk"))
    return next((name for name in map(encoding_of, paths) if not name.startswith("utf")), None)


def with_carried_tables(
    segments: list[SupervisionSegment], data_dir: Path, code_page: str | None
) -> list[SupervisionSegment]:
    """Give each segment its entries in the directory's other `utt2*` and `spk2*` tables."""
    paths = chain(*(sorted(data_dir.glob(name)) for name in ("utt2*", "spk2*", FRAME_TABLE)))
    tables = {}
    for path in filter(_is_table, paths):
        try:
            tables[path.name] = read_kaldi_table(path)
        except RobustError as error:
            warn(f"{error} Until then, that table is left out.")

    def carrying(segment: SupervisionSegment) -> SupervisionSegment:
        entries = {
            name: table[key]
            for name, table in tables.items()
            if (key := key_in(name, segment)) in table
        }
        if FRAME_TABLE in entries:
            entries[FRAMED_DURATION] = str(segment.duration)
        fields = {field: entries.pop(name, None) for name, field in _FIELDS.items()}
        custom = {CARRIED: entries, CODE_PAGE: code_page}
        return fastcopy(segment, **fields, custom={k: v for k, v in custom.items() if v} or None)

    return list(map(carrying, segments))


def carried_entries(segment: SupervisionSegment) -> dict[str, Any]:
    """Return a segment's value in each table that it has one in."""
    carried = (segment.custom or {}).get(CARRIED)
    entries = dict(carried) if isinstance(carried, dict) else {}  # merging makes it a string
    if abs(float(entries.pop(FRAMED_DURATION, segment.duration)) - segment.duration) > 1e-3:
        warn(f"{FRAME_TABLE} does not fit utterances that changed length.")
        del entries[FRAME_TABLE]
    if segment.language:
        entries["utt2lang"] = "_".join(segment.language.split()).rpartition("#")[2]
    if (gender := (segment.gender or "").lower()) in ("m", "f", "male", "female"):
        entries["spk2gender"] = gender[0]
    return entries


def code_page_in(segments: list[SupervisionSegment]) -> str | None:
    """Return the code page that all the segments' words came in, if there is one."""
    named = ((segment.custom or {}).get(CODE_PAGE) for segment in segments)
    pages = {page and page.rpartition("#")[2] for page in named}  # merging joins them with this
    if len(pages) > 1:
        warn("The words came in several encodings, and are written as UTF-8.")
    return pages.pop() if len(pages) == 1 else None


def key_in(table: str, segment: SupervisionSegment) -> str:
    return segment.speaker if table.startswith("spk2") else segment.id


def warn_of_scoring_tables(data_dir: Path) -> None:
    if names := [name for name in _OF_RECORDINGS if (data_dir / name).is_file()]:
        warn(
            f"{', '.join(names)} in {data_dir} describe whole recordings, and do not go with the "
            "utterances. Score against that directory, whose utterance ids stay the same."
        )


def _is_table(path: Path) -> bool:
    """Neither a backup, such as `utt2lang.bak`, nor what we make anew."""
    is_backup = path.suffix not in ("", ".scp") or path.name.endswith("~")
    return path.is_file() and not is_backup and not path.name.startswith(_DERIVED)
