"""Test sets whose audio lies inside Parquet files or Lhotse's Shar. It is unpacked once, into the cache."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from lhotse import AudioSource, CutSet
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES
from lhotse_robust.corpora.manifests import read_cuts, write_cuts
from lhotse_robust.corpora.shards import archive_of
from lhotse_robust.corpora.transcripts.columns import meaning_of
from lhotse_robust.errors import RobustError, import_optional, require
from lhotse_robust.files.atomic import safe_file_name
from lhotse_robust.files.cached import cached_folder
from lhotse_robust.files.fingerprints import fingerprint, stamp_files

ROWS_AT_ONCE = 64
_OF_THE_SOURCE = ("file", "start", "end", "duration", "channel")  # that a clip was cut from


def parquet_as_table(path: Path) -> Path:
    """Return a transcript table with the rows of a Parquet file, as Hugging Face writes them."""
    folder = cached_folder(_key(path), partial(_unpack_parquet, path))
    return folder / "rows.jsonl"


def read_shar(shard: Path) -> list[Cut]:
    """Return the cuts of one shard, which is named by its manifest."""
    archive = archive_of(shard)
    require(
        archive.is_file(), f"The Shar manifest {shard} has no {archive.name}. Export its audio."
    )
    folder = cached_folder(_key(shard, archive), partial(_unpack_shar, shard, archive))
    cuts = list(read_cuts(folder / "cuts.jsonl"))
    for source in (source for cut in cuts for source in cut.recording.sources):
        source.source = str(folder / source.source)
    return cuts


def _key(*files: Path) -> str:
    """The place counts too, since rows may name audio beside their file."""
    return f"audio/{fingerprint(str(files[0].absolute()), stamp_files(files))}"


def _unpack_shar(shard: Path, archive: Path, folder: Path) -> None:
    def unpacked(index: int, cut: Cut) -> Cut:
        (source,) = cut.recording.sources
        (folder / f"{index}.audio").write_bytes(source.source)
        file = AudioSource("file", source.channels, f"{index}.audio")
        recording = fastcopy(cut.recording, sources=[file])
        custom = {k: v for k, v in (cut.custom or {}).items() if isinstance(v, str | int | float)}
        return fastcopy(cut, recording=recording, features=None, custom=custom)

    cuts = CutSet.from_shar({"cuts": [str(shard)], "recording": [str(archive)]})
    try:
        count = len(read_cuts(shard).to_eager())
        write_cuts((unpacked(*item) for item in enumerate(cuts)), folder / "cuts.jsonl")
        require(count == len(list(folder.glob("*.audio"))), "it is cut short")
    except Exception as error:  # Lhotse has no one error for a bad shard
        if isinstance(error, MemoryError) or getattr(error, "errno", None):
            raise  # the fault is the machine's
        reason = " ".join(str(error).split())[:120]
        raise RobustError(
            f"The Shar shard {archive} is damaged ({reason}). Export it again."
        ) from None


def _unpack_parquet(path: Path, folder: Path) -> None:
    lines, stems = [], set[str]()
    for index, row in enumerate(_parquet_rows(path)):
        columns = [
            key for key, value in row.items() if isinstance(value, dict) and "bytes" in value
        ]
        require(
            len(columns) < 2 or "audio" in columns,
            f"The Parquet file {path} has the audio columns {columns}. Name the one to use 'audio'.",
        )
        audio = row["audio" if "audio" in columns else columns[0]] if columns else {}
        content = audio.get("bytes") or next(
            (v for v in row.values() if isinstance(v, bytes)), None
        )
        names = [audio.get("path"), *(v for k, v in row.items() if meaning_of(k) == "file")]
        name = next((name for name in names if isinstance(name, str) and name), None)
        require(
            content or name,
            f"The Parquet file {path} has no audio in row {index + 1}. Give a column of encoded audio, "
            "as Hugging Face's Audio writes it, or of file names.",
        )
        fields = {k: v for k, v in row.items() if isinstance(v, str | int | float | None)}
        if content:
            given = Path(name or str(index))
            suffix = given.suffix if given.suffix.lower() in AUDIO_SUFFIXES else _suffix_of(content)
            stem = safe_file_name(given.stem)
            while stem.casefold() in stems:
                stem += f"-{index}"
            file = folder / f"{stem}{suffix}"
            stems.add(file.stem.casefold())
            file.write_bytes(content)
            name = file.name
            fields = {k: v for k, v in fields.items() if meaning_of(k) not in _OF_THE_SOURCE}
        else:
            name = str(path.parent.absolute() / str(name))
        require(
            "text" in map(meaning_of, fields),
            f"The Parquet file {path} has no transcripts among {list(row)}. Name their column 'text'.",
        )
        lines.append(json.dumps({**fields, "file": name}) + "\n")
    require(lines, f"The Parquet file {path} has no rows. Check it.")
    (folder / "rows.jsonl").write_text("".join(lines), "utf-8")


def _suffix_of(content: bytes) -> str:
    """Other formats are known by their content, whatever their names."""
    return ".mp3" if re.match(rb"ID3|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]", content) else ".wav"


def _parquet_rows(path: Path) -> Iterator[dict[str, Any]]:
    parquet = import_optional("pyarrow.parquet", "pyarrow", f"The Parquet file {path}")
    try:
        for batch in parquet.ParquetFile(path).iter_batches(ROWS_AT_ONCE):
            yield from batch.to_pylist()
    except (OSError, ValueError) as error:
        raise RobustError(
            f"{path} cannot be read as Parquet ({error}). Download it again."
        ) from None
