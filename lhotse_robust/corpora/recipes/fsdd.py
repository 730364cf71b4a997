"""The Free Spoken Digit Dataset: isolated digits at 8 kHz."""

import re
from typing import Any

from lhotse_robust.corpora.audio_files import find_audio, read_recording
from lhotse_robust.corpora.manifests import (
    Manifests,
    existing_folder,
    make_part,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
TEST_TAKES = 5


def prepare_fsdd(corpus_dir: PathLike, output_dir: PathLike | None = None) -> Manifests:
    """Return Lhotse manifests for the "train" and "test" parts of the Free Spoken Digit Dataset.

    `corpus_dir` holds `recordings/`, and takes 0 to 4 are the test set. The manifests are also
    written to `output_dir`, if given.
    """
    root = existing_folder(corpus_dir, "FSDD's recordings/")
    files = find_audio(root / "recordings" if (root / "recordings").is_dir() else root)
    require(files, f"{root} holds no audio. Give the folder that holds FSDD's recordings/.")
    parts: dict[str, list[Any]] = {"train": [], "test": []}
    for path in files:
        if not (match := re.fullmatch(r"(\d)_(.+)_(\d+)", path.stem)):
            raise RobustError(f"{path} is not named <digit>_<speaker>_<take>. Rename or remove it.")
        digit, speaker, take = match.groups()
        recording = read_recording(path, path.stem)
        segment = whole_supervision(
            recording, text=DIGITS[int(digit)], speaker=speaker, language="English"
        )
        parts["test" if int(take) < TEST_TAKES else "train"].append((recording, segment))
    manifests = {name: make_part(utterances) for name, utterances in parts.items()}
    return write_manifests("fsdd", manifests, output_dir)
