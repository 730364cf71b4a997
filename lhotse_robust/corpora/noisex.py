"""NOISEX-92: recorded noises."""

from lhotse_robust.corpora.audio_files import find_files, read_recording
from lhotse_robust.corpora.manifests import (
    Manifests,
    existing_folder,
    make_part,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.errors import require
from lhotse_robust.files.atomic import PathLike


def prepare_noisex(corpus_dir: PathLike, output_dir: PathLike | None = None) -> Manifests:
    """One part, "noise", with a recording for each file, named as the file is."""
    root = existing_folder(corpus_dir, "the NOISEX-92 files")
    recordings = [read_recording(path, path.stem) for path in find_files(root)]
    require(recordings, f"{root} holds no audio. Give the folder that holds the NOISEX-92 files.")
    part = make_part((recording, whole_supervision(recording)) for recording in recordings)
    return write_manifests("noisex", {"noise": part}, output_dir)
