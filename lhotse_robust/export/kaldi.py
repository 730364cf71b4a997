"""Writing Kaldi data directories."""

import warnings
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

from lhotse import SupervisionSegment
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.manifests import whole_supervision
from lhotse_robust.errors import require
from lhotse_robust.export.storing import store_audio
from lhotse_robust.files.atomic import PathLike, atomic_folder, write_atomically
from lhotse_robust.files.text import split_words
from lhotse_robust.parallel import map_in_batches
from lhotse_robust.transforms.channels import mono_cuts

Tables = dict[str, dict[str, str]]  # by file name and key


def export_kaldi(
    cuts: Iterable[Cut],
    data_dir: PathLike,
    audio_dir: PathLike | None = None,
    *,
    executor: Executor | None = None,
) -> None:
    """Write the cuts as a new Kaldi data directory, with their audio as 16-bit mono WAV files.

    The audio goes into `audio_dir`, which is `<data_dir>_wav` by default. Kaldi needs utterance ids
    to sort in the same order as their speakers. If they do not, each id is prefixed with its speaker.
    """
    audio_dir = Path(audio_dir or f"{Path(data_dir).absolute()}_wav")
    store = partial(store_audio, audio_dir, only_16_bit=True)
    with atomic_folder(data_dir) as folder:
        tables: Tables = defaultdict(dict)
        segments: list[SupervisionSegment] = []
        for cut in map_in_batches(store, mono_cuts(cuts), executor):
            put(tables["wav.scp"], cut.id, cut.recording.sources[0].source)
            put(tables["reco2dur"], cut.id, str(cut.duration))
            segments += cut.trimmed_supervisions or [whole_supervision(cut.recording)]
        segments = with_kaldi_ids(segments)
        for segment in segments:
            span = f"{segment.start:.6f} {segment.end:.6f}"
            put(tables["segments"], segment.id, f"{segment.recording_id} {span}")
        write_tables(folder, tables | utterance_tables(segments))


def with_kaldi_ids(segments: list[SupervisionSegment]) -> list[SupervisionSegment]:
    """Give every segment a speaker, and an id that sorts as the speakers do."""
    segments = [fastcopy(segment, speaker=segment.speaker or segment.id) for segment in segments]
    prefixed = [fastcopy(segment, id=f"{segment.speaker}-{segment.id}") for segment in segments]
    for renamed in (segments, prefixed):
        speakers = [segment.speaker for segment in sorted(renamed, key=lambda s: s.id)]
        if speakers == sorted(speakers):
            return renamed
    # One speaker's name begins another's. "!" sorts before every other character.
    return [fastcopy(segment, id=f"{segment.speaker}!{segment.id}") for segment in segments]


def utterance_tables(segments: list[SupervisionSegment]) -> Tables:
    tables: Tables = defaultdict(dict)
    has_text, utterances = any(s.text is not None for s in segments), defaultdict(list)
    for segment in segments:
        put(tables["utt2spk"], segment.id, segment.speaker)
        if has_text:
            words = (segment.text or "").split()
            if words != split_words(segment.text or ""):
                warnings.warn(
                    "Kaldi's text takes only ASCII spaces, so others are replaced.", stacklevel=1
                )
            put(tables["text"], segment.id, " ".join(words))
        utterances[segment.speaker].append(segment.id)
    for speaker, keys in utterances.items():
        put(tables["spk2utt"], speaker, " ".join(sorted(keys)))
    return tables


def write_tables(folder: Path, tables: Tables) -> None:
    for name, table in tables.items():
        write_atomically(folder / name, "".join(f"{key} {table[key]}\n" for key in sorted(table)))


def put(table: dict[str, str], key: str, value: str) -> None:
    require(
        key.isprintable() and key.split() == [key] and key not in table,
        f"Kaldi cannot take the id {key!r}, which is repeated or holds a space. Rename it.",
    )
    table[key] = value
