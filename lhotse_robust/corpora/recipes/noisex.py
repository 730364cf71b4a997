"""NOISEX-92: recorded noises, as WAV or MATLAB files."""

import io
from pathlib import Path

import numpy as np
import scipy
import soundfile
from lhotse import Recording, SupervisionSet

from lhotse_robust.corpora.audio_files import find_audio, find_files, read_recording
from lhotse_robust.corpora.manifests import (
    Manifests,
    existing_folder,
    make_part,
    whole_supervision,
    write_manifests,
)
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike, write_atomically

MAT_SAMPLING_RATE = 19980  # the files do not state it
_READ_ERRORS = (ValueError, OSError, IndexError, NotImplementedError)


def prepare_noisex(corpus_dir: PathLike, output_dir: PathLike | None = None) -> Manifests:
    """Return Lhotse manifests for NOISEX-92, as one part named "noise".

    Each file gives a recording of the same name. A `.mat` file with no audio file of that name is
    converted to WAV in `output_dir`, where the manifests are written too. Without an `output_dir`
    it is held in memory, and cuts that use it cannot be saved as a manifest.
    """
    root = existing_folder(corpus_dir, "the NOISEX-92 files")
    recordings = [read_recording(path, path.stem) for path in find_audio(root)]
    names = {recording.id.casefold() for recording in recordings}
    for path in find_files(root, (".mat",)):
        if path.stem.casefold() not in names:
            recordings.append(_convert(path, output_dir))
    require(recordings, f"{root} holds no audio. Give the folder that holds the NOISEX-92 files.")
    part = make_part((recording, whole_supervision(recording)) for recording in recordings)
    part["supervisions"] = SupervisionSet.from_segments([])  # a mix would inherit them
    return write_manifests("noisex", {"noise": part}, output_dir)


def _convert(path: Path, output_dir: PathLike | None) -> Recording:
    try:
        variables = scipy.io.loadmat(path)
    except (*_READ_ERRORS, scipy.io.matlab.MatReadError) as error:
        raise RobustError(
            f"{path} cannot be read ({error}). Copy it again, or use a WAV."
        ) from None
    signals = [
        value.ravel()
        for value in variables.values()
        if isinstance(value, np.ndarray)
        and value.dtype.kind in "iuf"
        and 1 < value.size == max(value.shape)
    ]
    require(len(signals) == 1, f"{path} does not hold exactly one signal. Save the noise alone.")
    samples = signals[0].astype(np.float64)
    content = io.BytesIO()
    scale = 32768 if np.abs(samples).max() > 16 else 1  # the originals hold 16-bit integers
    soundfile.write(content, samples / scale, MAT_SAMPLING_RATE, "FLOAT", format="WAV")
    if output_dir is None:
        return Recording.from_bytes(content.getvalue(), path.stem)
    converted = Path(output_dir, "noisex_audio", f"{path.stem}.wav")
    write_atomically(converted, content.getvalue())
    return read_recording(converted, path.stem)
