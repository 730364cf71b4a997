"""Writing a cut's audio to a file of its own.

Files are named by their content, so no run overwrites an input, or what another manifest uses.
"""

import hashlib
import io
from pathlib import Path

import numpy as np
import soundfile
from lhotse import Recording
from lhotse.array import Array, TemporalArray
from lhotse.cut import Cut
from lhotse.utils import fastcopy

from lhotse_robust.corpora.audio_files import described
from lhotse_robust.cuts.custom_fields import PlacedArrayReader
from lhotse_robust.cuts.mixdown import cut_of_recording
from lhotse_robust.cuts.reading import audio_of
from lhotse_robust.cuts.windowed import WindowedTransform, transforms_in
from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.errors import warn
from lhotse_robust.files.atomic import safe_file_name, write_atomically
from lhotse_robust.files.audio import AudioInfo


def store_audio(folder: Path, cut: Cut, *, only_16_bit: bool = False) -> Cut:
    """Write the cut's audio to a WAV file, and return a cut of it that plain Lhotse can read.

    The file has 16-bit samples, or floating-point ones if 16 bits would clip. With `only_16_bit`,
    such audio is turned down instead.
    """
    audio, content = audio_of(cut), io.BytesIO()
    peak = max(audio.max(), -audio.min())
    if only_16_bit and peak > 1:
        warn("Audio that passes full scale is turned down to fit 16 bits.")
        audio, peak = audio / peak, 1
    samples, subtype = (to_int16(audio), "PCM_16") if peak <= 1 else (audio, "FLOAT")
    soundfile.write(content, samples.T, cut.sampling_rate, subtype, format="WAV")
    identity = samples.tobytes() + b"%d" % cut.sampling_rate
    path = _write(folder, cut, ".wav", content.getvalue(), identity)
    recording = described(cut.id, "file", str(path), AudioInfo(cut.sampling_rate, *audio.shape))
    return _with_plain_fields(folder, cut_of_recording(cut, recording))


def _with_plain_fields(folder: Path, cut: Cut) -> Cut:
    """Write out the custom arrays and recordings that only our plugin could read."""
    fields = dict(cut.custom or {})
    for name, value in fields.items():
        if isinstance(value, TemporalArray) and value.array.storage_type == PlacedArrayReader.name:
            path, key = store_array(folder, cut, value.load())
            fields[name] = fastcopy(value, array=Array("numpy_files", path, key, value.shape))
        elif isinstance(value, Recording) and any(
            isinstance(t, WindowedTransform) for t in transforms_in(value)
        ):
            fields[name] = store_audio(folder, value.to_cut()).recording
    return fastcopy(cut, custom=fields or None)


def store_array(folder: Path, cut: Cut, array: np.ndarray) -> tuple[str, str]:
    """Write an array for Lhotse's `numpy_files` storage, and return its path and key there."""
    content = io.BytesIO()
    np.save(content, array)
    path = _write(folder, cut, ".npy", content.getvalue(), content.getvalue())
    return str(path.parents[1]), f"{path.parent.name}/{path.name}"


def _write(folder: Path, cut: Cut, suffix: str, content: bytes, identity: bytes) -> Path:
    """Write `content` to a file named by the cut's id and a hash of `identity`. Return its path.

    `identity` is the content without what varies between runs, such as the time in a WAV header.
    """
    digest = hashlib.sha256(identity).hexdigest()
    path = folder.absolute() / digest[:2] / f"{safe_file_name(cut.id)}-{digest[2:10]}{suffix}"
    write_atomically(path, content)
    return path
