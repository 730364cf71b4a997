"""AN4: spelled names, numbers and dates, recorded at Carnegie Mellon University."""

import re
from pathlib import Path

from lhotse_robust.corpora.audio_files import find_audio, read_recording
from lhotse_robust.corpora.manifests import (
    Manifests,
    Part,
    existing_folder,
    make_part,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import numbered_lines


def prepare_an4(corpus_dir: PathLike, output_dir: PathLike | None = None) -> Manifests:
    """Return Lhotse manifests for the "train" and "test" parts of the AN4 corpus.

    `corpus_dir` holds `etc/` and `wav/`. The manifests are also written to `output_dir`, if given.
    """
    root = existing_folder(corpus_dir, "AN4's etc/ and wav/")
    audio = {path.stem.lower(): path for path in find_audio(root / "wav")}
    parts = {
        name: _read_part(root / "etc" / f"an4_{name}.transcription", audio)
        for name in ("train", "test")
    }
    return write_manifests("an4", parts, output_dir)


def _read_part(transcription: Path, audio: dict[str, Path]) -> Part:
    utterances = []
    for number, line in numbered_lines(transcription):
        where = f"{transcription}, line {number}"
        if not (match := re.fullmatch(r"(.*)\(([^()\s]+)\)", line)):
            raise RobustError(f"{where}: expected 'WORDS (utterance-id)'. Correct the line.")
        text, name = match.groups()
        require(name.lower() in audio, f"{where}: wav/ has no audio for {name}. Restore the file.")
        path = audio[name.lower()]
        recording, speaker = read_recording(path, name), path.parent.name
        segment = whole_supervision(
            recording,
            text=" ".join(word for word in text.split() if word not in ("<s>", "</s>")),
            speaker=speaker,
            gender={"f": "f", "m": "m"}.get(speaker[0].lower()),
            language="English",
        )
        utterances.append((recording, segment))
    return make_part(utterances)
