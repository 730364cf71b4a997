"""One rule: whatever lies near the audio, looks like a transcript and is not used, is named."""

import contextlib
import os
import re
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES
from lhotse_robust.corpora.transcripts.registry import FORMATS
from lhotse_robust.errors import warn
from lhotse_robust.files.tables import WORKBOOK_SUFFIXES
from lhotse_robust.files.text import HEAD_BYTES, head_of, unpacked_suffix

MAX_NAMED, MAX_LOOKED_AT = 10, 2000
_TRANSCRIPT_SUFFIXES = {*FORMATS, ".eaf", ".trs", ".trn", ".cha", ".mlf", ".lab", ".flextext"} | {
    ".ass", ".ssa", ".sbv", ".ttml", ".dfxp", ".lrc", ".nlp", ".parquet", ".arrow", *WORKBOOK_SUFFIXES
}  # fmt: skip
_JSON_SUFFIXES = {".json", ".jsonl", ".ndjson"}
_TEXT_SUFFIXES = {"", ".txt", ".text", ".tsv", ".csv", ".xml", ".list", *_JSON_SUFFIXES}
_DOCUMENT_SUFFIXES = {".doc", ".docx", ".odt", ".rtf", ".pdf", ".wrd", ".ref", ".yaml", ".data"}
_TRANSCRIPT_NAME = re.compile(
    r"transcri|sentence|prompt|caption|subtitle|supervision|reference|^(te?xt|stm|ctm|srt|etc)\b",
    re.I,
)
_OTHER_NAME = re.compile(
    r"readme|licen[cs]e|copying|^(hypotheses|answers|results)\.json|^(utt|spk|reco)2|^segments$",
    re.I,
)


def warn_of_unused(near: Iterable[Path], stems: Collection[str], folder: Path) -> None:
    """Name those of the files `near` that may hold the words of the recordings with these stems."""
    unused = [path for path in near if _looks_like_transcript(path, stems)]
    # One of each kind first, since a corpus may have thousands of another.
    first = {path.suffix: path for path in unused[::-1]}.values()
    names = [os.path.relpath(p, folder) for p in list(dict.fromkeys([*first, *unused]))[:MAX_NAMED]]
    if unused:
        warn(
            f"{len(unused)} files in {folder} look like transcripts, and are not used: {names}. To "
            "use a table, give it in place of the folder. Give any other its recording's name, as "
            ".txt, .srt, .vtt, .stm, .ctm or .TextGrid, and keep one such file for each."
        )


def holds_transcripts(folder: Path) -> bool:
    return bool(_TRANSCRIPT_NAME.match(folder.name) or re.match("label|annot|manif", folder.name))


def files_around(place: Path) -> list[Path]:
    """Return the files beside a file or folder, and some in folders of transcripts up to a level higher."""
    found: list[Path] = []
    with contextlib.suppress(OSError):
        found += sorted(place.parent.iterdir())
        for folder in filter(holds_transcripts, [*found, *place.parent.parent.iterdir()]):
            if folder not in (place, *place.parents):
                found += islice(folder.rglob("*"), MAX_LOOKED_AT)
    return [path for path in found if path != place and path.name[0] != "." and path.is_file()]


def concerns(path: Path, stems: Collection[str]) -> bool:
    """Tell whether a file is named for one of the recordings, or lists one beside words."""
    if path.stem in stems or re.sub(r"[-_. ][A-Za-z-]+$", "", path.stem) in stems:
        return True
    is_readable = unpacked_suffix(path) in _TEXT_SUFFIXES | _TRANSCRIPT_SUFFIXES
    if not is_readable and "transcri" not in path.name:
        return False
    if "transcri" in path.name.lower() and path.stat().st_size > HEAD_BYTES:  # it may come later
        return True
    for line in head_of(path).splitlines():
        cells = re.split(r"""[\t,;|"'()/\\<>=]+""", line)
        names = [name.strip() for name in [*cells, *line.split()[:1]]]
        stem = next((n for n in names if n in stems or n.rpartition(".")[0] in stems), None)
        rest = stem and re.sub(rf"[\w./-]{{0,200}}{re.escape(stem)}", "", line[:2000], count=1)
        if any(map(str.isalpha, rest or "")):
            return True
    return False


def _looks_like_transcript(path: Path, stems: Collection[str]) -> bool:
    suffix = unpacked_suffix(path)
    if suffix in AUDIO_SUFFIXES or _OTHER_NAME.search(path.name):
        return False
    if suffix in _TRANSCRIPT_SUFFIXES or _TRANSCRIPT_NAME.search(path.name):
        return True
    return suffix in _TEXT_SUFFIXES | _DOCUMENT_SUFFIXES and concerns(path, stems)
