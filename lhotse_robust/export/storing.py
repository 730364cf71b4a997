"""Writing a cut's audio to a file of its own.

Files are named by their content, so no run overwrites an input, or what another manifest uses.
"""

import hashlib
import io
import warnings
from pathlib import Path

import numpy as np
import soundfile
from lhotse import AudioSource, Recording
from lhotse.cut import Cut

from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.features.cuts import audio_of
from lhotse_robust.files.atomic import safe_file_name, write_atomically
from lhotse_robust.transforms.mixdown import cut_of_recording


def store_audio(folder: Path, cut: Cut, *, only_16_bit: bool = False) -> Cut:
    """Write the cut's audio to a WAV file, and return a cut of it that plain Lhotse can read.

    The file has 16-bit samples, or floating-point ones if 16 bits would clip. With `only_16_bit`,
    such audio is turned down instead.
    """
    audio, content = audio_of(cut), io.BytesIO()
    if only_16_bit and (peak := np.abs(audio).max()) > 1:
        warnings.warn("Audio that passes full scale is turned down to fit 16 bits.", stacklevel=1)
        audio = audio / peak
    samples, subtype = (to_int16(audio), "PCM_16") if np.abs(audio).max() <= 1 else (audio, "FLOAT")
    soundfile.write(content, samples.T, cut.sampling_rate, subtype, format="WAV")
    path = write_by_content(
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


def write_by_content(folder: Path, cut: Cut, suffix: str, content: bytes, identity: bytes) -> Path:
    """Write `content` to a file named by the cut's id and a hash of `identity`. Return its path.

    `identity` is the content without what varies between runs, such as the time in a WAV header.
    """
    digest = hashlib.sha256(identity).hexdigest()
    path = folder.absolute() / digest[:2] / f"{safe_file_name(cut.id)}-{digest[2:10]}{suffix}"
    write_atomically(path, content)
    return path
