"""The tables of a Kaldi data directory, and how those that Lhotse has no field for travel with a cut."""

import warnings
from pathlib import Path
from typing import Any

from lhotse import SupervisionSegment
from lhotse.utils import fastcopy

from lhotse_robust.errors import require
from lhotse_robust.files.text import encoding_of, numbered_lines, split_words

CARRIED, CODE_PAGE = "kaldi_tables", "kaldi_encoding"  # custom fields of a supervision
FRAME_TABLE, FRAMED_DURATION = "vad.scp", "utt2dur"  # the first holds only while the second does
_DERIVED = ("utt2spk", "spk2utt", "utt2dur", "utt2num_frames", "utt2num_samples")
_FIELDS = {"utt2lang": "language", "spk2gender": "gender"}
_FOR_SCORING = ("ctm", "glm", "reco2file_and_channel", "rttm", "stm")


def read_kaldi_table(path: Path) -> dict[str, str]:
    """Kaldi compares bytes, so accents stay composed or apart as the file has them."""
    table: dict[str, str] = {}
    for number, line in numbered_lines(path, composed=False):
        key, *value = split_words(line, maxsplit=1)
        require(key not in table, f"{path}, line {number}: {key} appears twice. Remove one line.")
        table[key] = "".join(value)
    require(table, f"{path} is empty. Fill it, or remove it.")
    return table


def code_page_of(data_dir: Path) -> str | None:
    """Return the encoding of a directory's words and ids, unless it is Unicode."""
    paths = filter(Path.is_file, (data_dir / "text", data_dir / "utt2spk"))
    return next((name for name in map(encoding_of, paths) if not name.startswith("utf")), None)


def with_carried_tables(
    segments: list[SupervisionSegment], data_dir: Path, code_page: str | None
) -> list[SupervisionSegment]:
    """Give each segment its entries in the directory's other `utt2*` and `spk2*` tables."""
    paths = (path for own in ("utt2*", "spk2*", FRAME_TABLE) for path in sorted(data_dir.glob(own)))
    tables = {
        path.name: read_kaldi_table(path)
        for path in paths
        if path.name not in _DERIVED and _is_table(path)
    }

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
    entries = dict((segment.custom or {}).get(CARRIED, {}))
    if abs(float(entries.pop(FRAMED_DURATION, segment.duration)) - segment.duration) > 1e-3:
        warnings.warn(f"{FRAME_TABLE} does not fit utterances that changed length.", stacklevel=1)
        del entries[FRAME_TABLE]
    if segment.language:
        entries["utt2lang"] = "_".join(segment.language.split())
    if (gender := (segment.gender or "").lower()) in ("m", "f", "male", "female"):
        entries["spk2gender"] = gender[0]
    return entries


def key_in(table: str, segment: SupervisionSegment) -> str:
    return segment.speaker if table.startswith("spk2") else segment.id


def warn_of_scoring_tables(data_dir: Path) -> None:
    if names := [name for name in _FOR_SCORING if (data_dir / name).is_file()]:
        warnings.warn(
            f"{', '.join(names)} in {data_dir} describe whole recordings, and do not go with the "
            "utterances. Score against that directory, whose utterance ids stay the same.",
            stacklevel=1,
        )


def _is_table(path: Path) -> bool:
    """Not a backup, such as `utt2spk.bak`."""
    return path.is_file() and bool(path.stat().st_size) and path.suffix in ("", ".scp")
