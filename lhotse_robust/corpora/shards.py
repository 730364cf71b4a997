"""The files of a test set that is packed as Parquet or Shar, and those that it lacks."""

import re
from collections import defaultdict
from itertools import islice
from pathlib import Path

from lhotse_robust.corpora.audio_files import AUDIO_SUFFIXES, files_below
from lhotse_robust.errors import warn

SHAR_CUTS = re.compile(r"cuts(\.\d+)?\.jsonl(\.gz)?")
_NUMBERED = re.compile(
    r"(cuts\.|.*-(?=\d+-of-)|(?:part-)?)(\d{1,9})(?:-of-(\d{1,9}))?(?:-\w+)?(\..*)"
)


def shards_in(folder: Path) -> list[Path]:
    """Parquet files beside audio count only as Hugging Face's table of that audio."""
    files = [] if (folder / "wav.scp").is_file() else files_below(folder)
    if any(path.suffix.lower() in AUDIO_SUFFIXES for path in files):
        return [path for path in files if path.name == "metadata.parquet"]
    return [path for path in files if path.suffix == ".parquet" or _is_shar_shard(path)]


def archive_of(manifest: Path) -> Path:
    """Return where Shar keeps the audio of a manifest."""
    return manifest.with_name(f"recording{manifest.name[4:].partition('.jsonl')[0]}.tar")


def warn_of_missing_shards(shards: list[Path]) -> None:
    """Name those that the numbering, or an archive without its manifest, shows to be missing."""
    series = defaultdict(set)
    for shard in shards:
        if name := _NUMBERED.fullmatch(shard.name):
            series[shard.parent, name[1], len(name[2]), name[3], name[4]].add(int(name[2]))
    for (folder, prefix, width, total, suffix), numbers in series.items():
        archives = [p.name.split(".")[1] for p in folder.glob("recording.*.tar")]
        last = max([*numbers, *map(int, filter(str.isdecimal, archives))])
        first = 0 if archives or not min(numbers) else 1 if prefix else min(numbers)
        if total:  # most count from 0, and some from 1
            first = int(int(total) in numbers)
            last = first + int(total) - 1
        missing = islice((n for n in range(first, last + 1) if n not in numbers), 5)
        if names := [
            f"{prefix}{n:0{width}}{f'-of-{total}' if total else ''}{suffix}" for n in missing
        ]:
            warn(
                f"{folder} lacks shards, such as {names}. Copy them there, to use all of the speech."
            )


def _is_shar_shard(path: Path) -> bool:
    name = SHAR_CUTS.fullmatch(path.name)
    return bool(name and (name[1] or archive_of(path).is_file()))
