"""Speech as users name it: a manifest, a folder, a file, a table or a packed test set."""

import warnings
from collections.abc import Iterable
from pathlib import Path

from lhotse import CutSet
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import (
    AUDIO_SUFFIXES,
    find_audio,
    read_recording,
)
from lhotse_robust.corpora.folder import id_of, manifests_of, prepare_folder
from lhotse_robust.corpora.kaldi.data_dir import prepare_kaldi
from lhotse_robust.corpora.manifests import Manifests, read_cuts, to_cuts
from lhotse_robust.corpora.packed import parquet_as_table, read_shar
from lhotse_robust.corpora.parts import (
    ALL,
    choose_parts,
    part_named,
    part_of,
    part_of_table,
    warn_of_pooled_folders,
)
from lhotse_robust.corpora.shards import SHAR_CUTS, shards_in, warn_of_missing_shards
from lhotse_robust.corpora.transcripts.discovery import rows_of_file, rows_of_table
from lhotse_robust.corpora.transcripts.row import TranscriptRow
from lhotse_robust.corpora.transcripts.table import is_table
from lhotse_robust.corpora.transcripts.unused import concerns, files_around, warn_of_unused
from lhotse_robust.cuts.channels import each_channel
from lhotse_robust.cuts.endless import finite
from lhotse_robust.errors import require


def read_audio_cuts(path: Path) -> CutSet:
    """Return the cuts of any speech, or untranscribed ones of plain audio files."""
    if not is_plain_audio(path):
        return read_speech(path) if path.is_dir() else _read(path)
    files = _files_by_id(path) if path.is_dir() else {path.stem: path}
    return CutSet.from_cuts(read_recording(file, name).to_cut() for name, file in files.items())


def read_all_speech(path: Path) -> CutSet:
    """Return the utterances of every split, and a bare cut of each file that a table leaves out."""
    if not is_plain_folder(path):
        return read_speech(path) if path.is_dir() else _read(path)
    files = _files_by_id(path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*are left out")
        cuts = list(_read(path))
    listed, taken = {cut.recording_id for cut in cuts}, {cut.id for cut in cuts}
    for name, file in files.items():
        if name not in listed:
            # The file a-0.wav is named as the first utterance of a.wav is.
            cut_id = f"{name}-unlisted" if name in taken else name
            cuts.append(read_recording(file, name).to_cut().with_id(cut_id))
    return CutSet.from_cuts(cuts)


def read_speech(path: Path, part: str | None = None, is_test: bool = False) -> CutSet:
    """Return cuts with any transcripts. Of several splits, `choose_parts` picks."""
    if path.is_dir() and (shards := shards_in(path)):  # only the chosen ones are unpacked
        warn_of_pooled_folders([shard.relative_to(path) for shard in shards], path)
        parts = {s: part_of_table(s) or part_named(*s.relative_to(path).parts[:-1]) for s in shards}
        if len(set(parts.values())) > 1:
            parts = {s: name or s.stem.partition("-")[0].lower() for s, name in parts.items()}
            chosen = choose_parts(parts.values(), part, path, is_test)
            shards, part = [shard for shard in shards if parts[shard] in chosen], ALL
        warn_of_missing_shards(shards)
        by_shard = {s: [_in_part(cut, parts[s]) for cut in _read(s)] for s in shards}
        cuts = CutSet.from_cuts(_with_distinct_ids(by_shard, path))
    else:
        cuts = _read(path)
    return cuts if cuts.is_lazy and not (part or is_test) else in_part(cuts, part, path, is_test)


def read_mono_speech(path: Path, part: str | None = None) -> CutSet:
    """As `read_speech`, with a cut for each channel of a call."""
    return each_channel(read_speech(path, part))


def in_part(cuts: Iterable[Cut], part: str | None, source: object, is_test: bool) -> CutSet:
    cuts = list(finite(cuts))
    if is_test and not part and any(cut.supervisions for cut in cuts):
        # A bare cut is in no split, and must not cause the splits to be pooled.
        parts = (part_of(cut) for cut in cuts if cut.supervisions)
        chosen = choose_parts(parts, part, source, is_test) | {""}
    else:
        chosen = choose_parts(map(part_of, cuts), part, source, is_test)
    return CutSet.from_cuts(cut for cut in cuts if part_of(cut) in chosen)


def is_plain_folder(path: Path) -> bool:
    return path.is_dir() and not (path / "wav.scp").is_file() and not shards_in(path)


def is_plain_audio(path: Path) -> bool:
    """Whether the path is an audio file or a folder of them, whatever transcripts lie beside."""
    return is_plain_folder(path) if path.is_dir() else path.suffix.lower() in AUDIO_SUFFIXES


def _files_by_id(folder: Path) -> dict[str, Path]:
    found = find_audio(folder)
    files = {id_of(file, folder): file for file in found}
    require(files, f"{folder} holds no audio files. Check the path.")
    require(
        len(files) == len(found), f"{folder} has files that differ only in suffix. Rename them."
    )
    return files


def _read(path: Path) -> CutSet:
    if (path / "wav.scp").is_file():
        cuts = _cuts_of(prepare_kaldi(path))
        if not (path / "text").is_file():
            warn_of_unused(files_around(path / "wav.scp"), (), path)
        return cuts
    if path.is_dir():
        return _cuts_of(prepare_folder(path))
    if path.suffix.lower() in AUDIO_SUFFIXES:
        rows = rows_of_file(path.absolute())
        if rows == [TranscriptRow()]:
            return read_audio_cuts(path)
        return _cuts_of(manifests_of({path.absolute(): rows}, path.absolute().parent))
    if path.is_file() and SHAR_CUTS.fullmatch(path.name) and _is_shar(path):
        return CutSet.from_cuts(read_shar(path))
    if path.is_file() and (path.suffix == ".parquet" or is_table(path)):
        table = parquet_as_table(path) if path.suffix == ".parquet" else path
        cuts = _cuts_of(manifests_of(*rows_of_table(table.absolute())))
        return CutSet.from_cuts(_in_part(cut, part_of_table(path)) for cut in cuts)
    cuts = read_cuts(path)
    if not (first := next(iter(cuts))).supervisions:
        stems = {getattr(first, "recording_id", first.id)}
        near = [p for p in files_around(path) if "supervision" in p.name and concerns(p, stems)]
        warn_of_unused(near, stems, path.parent)
    return cuts


def _cuts_of(manifests: Manifests) -> CutSet:
    return CutSet.from_cuts(cut for part in manifests.values() for cut in to_cuts(part))


def _is_shar(manifest: Path) -> bool:
    """Lhotse's `split` names its manifests as Shar does."""
    first = next(iter(read_cuts(manifest)))
    sources = getattr(getattr(first, "recording", None), "sources", [])
    return any(source.type == "shar" for source in sources)


def _in_part(cut: Cut, part: str) -> Cut:
    if not part or part_named(part_of(cut)):
        return cut
    return cut.map_supervisions(lambda s: fastcopy(s, custom={**(s.custom or {}), "part": part}))


def _with_distinct_ids(by_shard: dict[Path, list[Cut]], folder: Path) -> list[Cut]:
    cuts = [cut for some in by_shard.values() for cut in some]
    if len({cut.id for cut in cuts}) == len(cuts):
        return cuts
    prefixes = {shard: f"{id_of(shard, folder)}-" for shard in by_shard}
    return [_prefixed(cut, prefixes[shard]) for shard, some in by_shard.items() for cut in some]


def _prefixed(cut: Cut, prefix: str) -> Cut:
    recording = fastcopy(cut.recording, id=prefix + cut.recording.id)
    segments = [fastcopy(s, id=prefix + s.id, recording_id=recording.id) for s in cut.supervisions]
    return fastcopy(cut, id=prefix + cut.id, recording=recording, supervisions=segments)
