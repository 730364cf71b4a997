"""Writing a cut's audio or features to a file of its own.

Files are named by their content, so no run overwrites an input, or what another manifest uses.
"""

import hashlib
import io
from pathlib import Path

import numpy as np
import soundfile
from lhotse import AudioSource, FeatureExtractor, Features, Recording
from lhotse.cut import Cut, MixedCut
from lhotse.cut.data import DataCut
from lhotse.utils import fastcopy

from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.errors import require
from lhotse_robust.features.cuts import audio_of, features_of
from lhotse_robust.files.atomic import safe_file_name, write_atomically
from lhotse_robust.transforms.mixdown import cut_of_recording, mix_down


def store_audio(folder: Path, cut: Cut) -> Cut:
    """Write the cut's audio to a WAV file, and return a cut of it that plain Lhotse can read.

    The file has 16-bit samples, or floating-point ones if 16 bits would clip.
    """
    audio, content = audio_of(cut), io.BytesIO()
    samples, subtype = (to_int16(audio), "PCM_16") if np.abs(audio).max() <= 1 else (audio, "FLOAT")
    soundfile.write(content, samples.T, cut.sampling_rate, subtype, format="WAV")
    path = _write(
        folder, cut, ".wav", content.getvalue(), samples.tobytes() + b"%d" % cut.sampling_rate
    )
    recording = Recording(
        id=cut.id,
        sources=[AudioSource("file", list(range(len(audio))), str(path))],
        sampling_rate=cut.sampling_rate,
        num_samples=audio.shape[1],
        duration=audio.shape[1] / cut.sampling_rate,
    )
    return cut_of_recording(cut, recording)


def store_features(folder: Path, extractor: FeatureExtractor, cut: Cut) -> Cut:
    """Write the cut's features in Lhotse's `numpy_files` storage, and return a cut that has them."""
    matrix, content = features_of(cut, extractor), io.BytesIO()
    require(len(matrix), f"Cut {cut.id} is shorter than one frame. Remove it from the manifest.")
    np.save(content, matrix)
    path = _write(folder, cut, ".npy", content.getvalue(), content.getvalue())
    if isinstance(cut, MixedCut):
        cut = mix_down(cut)
    require(isinstance(cut, DataCut), f"Cut {cut.id} is only padding. Remove it from the manifest.")
    features = Features(
        type=extractor.name,
        num_frames=matrix.shape[0],
        num_features=matrix.shape[1],
        frame_shift=extractor.frame_shift,
        sampling_rate=cut.sampling_rate,
        start=cut.start,
        duration=cut.duration,
        storage_type="numpy_files",
        storage_path=str(path.parents[1]),
        storage_key=f"{path.parent.name}/{path.name}",
        recording_id=cut.recording_id,
        channels=cut.channel,
    )
    return fastcopy(cut, features=features)


def _write(folder: Path, cut: Cut, suffix: str, content: bytes, identity: bytes) -> Path:
    """Write `content` to a file named by the cut's id and a hash of `identity`. Return its path.

    `identity` is the content without what varies between runs, such as the time in a WAV header.
    """
    digest = hashlib.sha256(identity).hexdigest()
    path = folder.absolute() / digest[:2] / f"{safe_file_name(cut.id)}-{digest[2:10]}{suffix}"
    write_atomically(path, content)
    return path
