"""Writing Kaldi data directories."""

import os
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

from lhotse import SupervisionSegment
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.kaldi.tables import carried_entries, code_page_in, key_in
from lhotse_robust.corpora.manifests import whole_supervision
from lhotse_robust.cuts.channels import mono_cuts
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.export.storing import store_audio
from lhotse_robust.files.atomic import PathLike, atomic_folder, write_atomically
from lhotse_robust.files.text import split_words
from lhotse_robust.parallel import map_in_batches

Tables = dict[str, dict[str, str]]  # by file name and key

_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f-\x9f]")  # all but the tab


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
        cuts = list(mono_cuts(cuts))
        _check_before_writing(cuts, audio_dir)
        stored = list(map_in_batches(store, cuts, executor))
        spans = [
            (cut, segment)
            for cut in stored
            for segment in cut.trimmed_supervisions or [whole_supervision(cut.recording)]
        ]
        segments = [segment for _, segment in spans]
        code_page = code_page_in(segments)
        segments = with_kaldi_ids(segments, code_page)
        tables = _audio_tables([cut for cut, _ in spans], segments)
        write_tables(folder, tables | utterance_tables(segments, code_page), code_page)


def _check_before_writing(cuts: list[Cut], audio_dir: Path) -> None:
    """Refuse whatever the tables cannot hold, before hours of audio are rendered for nothing."""
    segments = [
        segment
        for cut in cuts
        for segment in cut.trimmed_supervisions
        or [SupervisionSegment(cut.id, cut.id, 0, cut.duration)]
    ]
    code_page = code_page_in(segments)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they come again when the tables are written
        tables = utterance_tables(with_kaldi_ids(segments, code_page), code_page)
    for name, table in (tables | {"wav.scp": {"audio": str(audio_dir.absolute())}}).items():
        _content_of(name, table, code_page)


def _audio_tables(cuts: list[Cut], segments: list[SupervisionSegment]) -> Tables:
    """Kaldi's scripts rename recordings along with utterances only where there are no segments.

    So segments are written only if they must be, and then recordings are named by their content.
    Otherwise a distorted copy would lose its audio when it is combined with the original.
    """
    are_whole = all(
        abs(cut.duration - segment.duration) < 1 / cut.sampling_rate
        for cut, segment in zip(cuts, segments)
    )
    tables: Tables = defaultdict(dict)
    for cut, segment in zip(cuts, segments):
        path = cut.recording.sources[0].source
        recording = segment.id if are_whole else Path(path).stem
        tables["wav.scp"][recording], tables["reco2dur"][recording] = path, str(cut.duration)
        tables["utt2dur"][segment.id] = str(segment.duration)
        if not are_whole:
            tables["segments"][segment.id] = f"{recording} {segment.start:.6f} {segment.end:.6f}"
    return tables


def with_kaldi_ids(
    segments: list[SupervisionSegment], code_page: str | None
) -> list[SupervisionSegment]:
    """Give every segment a speaker, and an id that sorts as the speakers do."""
    segments = [fastcopy(segment, speaker=segment.speaker or segment.id) for segment in segments]
    in_bytes = partial(encoded, code_page=code_page)
    prefixed = [fastcopy(segment, id=f"{segment.speaker}-{segment.id}") for segment in segments]
    for renamed in (segments, prefixed):
        speakers = [in_bytes(s.speaker) for s in sorted(renamed, key=lambda s: in_bytes(s.id))]
        if speakers == sorted(speakers):
            return renamed
    # One speaker's name begins another's. "!" sorts before every other character.
    return [fastcopy(segment, id=f"{segment.speaker}!{segment.id}") for segment in segments]


def utterance_tables(segments: list[SupervisionSegment], code_page: str | None) -> Tables:
    tables: Tables = defaultdict(dict)
    has_text, utterances = any(s.text is not None for s in segments), defaultdict(list)
    for segment in segments:
        put(tables["utt2spk"], segment.id, segment.speaker)
        if has_text:
            words = _CONTROL.sub(" ", segment.text or "").split()
            if words != split_words(segment.text or ""):
                warn(
                    "Kaldi's text takes only ASCII spaces and no control characters, so others are "
                    "replaced by spaces."
                )
            put(tables["text"], segment.id, " ".join(words))
        utterances[segment.speaker].append(segment.id)
    in_bytes = partial(encoded, code_page=code_page)
    for speaker, keys in utterances.items():
        put(tables["spk2utt"], speaker, " ".join(sorted(keys, key=in_bytes)))
    return tables | _carried_tables(segments)


def _carried_tables(segments: list[SupervisionSegment]) -> Tables:
    tables: Tables = defaultdict(dict)
    for segment in segments:
        for name, value in carried_entries(segment).items():
            require(Path(name).name == name, f"Cut {segment.id} has a table {name!r}. Rename it.")
            tables[name][key_in(name, segment)] = value
    gappy = [n for n, table in tables.items() if any(key_in(n, s) not in table for s in segments)]
    if gappy:
        warn(
            f"{', '.join(gappy)} would lack some utterances, which Kaldi refuses, and is left out."
        )
    return {name: table for name, table in tables.items() if name not in gappy}


def encoded(text: str, code_page: str | None) -> bytes:
    try:
        return text.encode(code_page or "utf-8")
    except (UnicodeError, LookupError):
        raise RobustError(
            f"{text!r} cannot be written in {code_page or 'UTF-8'}, the encoding of its data "
            "directory. Convert that to UTF-8."
        ) from None


def write_tables(folder: Path, tables: Tables, code_page: str | None = None) -> None:
    for name, table in tables.items():
        write_atomically(folder / name, _content_of(name, table, code_page))


def _content_of(name: str, table: dict[str, str], code_page: str | None) -> bytes:
    for key, value in table.items():
        require(
            not _CONTROL.search(value),
            f"Kaldi's {name} cannot take {value!r} for {key}. Remove its control characters.",
        )
    in_bytes = partial(encoded, code_page=code_page)
    value_in_bytes = os.fsencode if name.endswith(".scp") else in_bytes
    rows = sorted((in_bytes(key), value_in_bytes(value)) for key, value in table.items())
    return b"".join(b"%s %s\n" % row for row in rows)


def put(table: dict[str, str], key: str, value: str) -> None:
    require(
        key.isprintable() and key.split() == [key] and key not in table,
        f"Kaldi cannot take the id {key!r}, which is repeated, or holds a space or a control "
        "character. Rename it.",
    )
    table[key] = value
