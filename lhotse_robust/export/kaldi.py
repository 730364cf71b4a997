"""Writing Kaldi data directories."""

from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path

from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.manifests import whole_supervision
from lhotse_robust.errors import require
from lhotse_robust.export.storing import store_audio
from lhotse_robust.files.atomic import PathLike, atomic_folder
from lhotse_robust.parallel import map_in_batches


def export_kaldi(
    cuts: Iterable[Cut],
    data_dir: PathLike,
    audio_dir: PathLike | None = None,
    *,
    executor: Executor | None = None,
) -> None:
    """Write the cuts as a new Kaldi data directory, with their audio as plain WAV files.

    The audio goes into `audio_dir`, which is `<data_dir>_wav` by default. Kaldi needs utterance ids
    to sort in the same order as their speakers. If they do not, each id is prefixed with its speaker.
    """
    audio_dir = Path(audio_dir or f"{Path(data_dir).absolute()}_wav")
    with atomic_folder(data_dir) as folder:
        tables: dict[str, dict[str, str]] = defaultdict(dict)
        segments = []
        for cut in map_in_batches(partial(store_audio, audio_dir), cuts, executor):
            require(
                cut.num_channels == 1,
                f"Cut {cut.id} has several channels. Pick one, for example with cut.to_mono().",
            )
            _put(tables["wav.scp"], cut.id, cut.recording.sources[0].source)
            _put(tables["reco2dur"], cut.id, str(cut.duration))
            for segment in cut.trimmed_supervisions or [whole_supervision(cut.recording)]:
                segments.append(fastcopy(segment, speaker=segment.speaker or segment.id))
        speakers = [segment.speaker for segment in sorted(segments, key=lambda s: s.id)]
        needs_prefix, utterances = speakers != sorted(speakers), defaultdict(list)
        has_text = any(segment.text is not None for segment in segments)
        for segment in segments:
            key = f"{segment.speaker}-{segment.id}" if needs_prefix else segment.id
            _put(tables["segments"], key, f"{segment.recording_id} {segment.start} {segment.end}")
            _put(tables["utt2spk"], key, segment.speaker)
            if has_text:
                _put(tables["text"], key, " ".join((segment.text or "").split()))
            utterances[segment.speaker].append(key)
        for speaker, keys in utterances.items():
            _put(tables["spk2utt"], speaker, " ".join(sorted(keys)))
        for name, table in tables.items():
            (folder / name).write_text("".join(f"{k} {table[k]}\n" for k in sorted(table)), "utf-8")


def _put(table: dict[str, str], key: str, value: str) -> None:
    require(
        key.split() == [key] and key not in table,
        f"Kaldi cannot take the id {key!r}, which is repeated or holds a space. Rename it.",
    )
    table[key] = value
