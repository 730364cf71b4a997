"""Writing restored audio as files."""

from pathlib import Path

import numpy as np
import soundfile
from lhotse.cut import Cut

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.features.restoration import Restorer
from lhotse_robust.files.atomic import atomic_path
from lhotse_robust.transforms.mixdown import cut_of_recording
from lhotse_robust.transforms.reading import audio_of, naming


def write_restored(restorer: Restorer, path: Path, cut: Cut) -> tuple[Cut, bool]:
    """Write a cut's restored audio as a WAV file, block by block: 16-bit, unless that would clip.

    Return the cut on that file, and whether the extractor changed it.
    """
    rate, changes = cut.sampling_rate, []

    def read(first: int, last: int) -> np.ndarray:
        if (first, last) == (0, cut.num_samples):
            return audio_of(cut)
        window = cut.truncate(offset=first / rate, duration=(last - first) / rate, preserve_id=True)
        return fit_length(audio_of(window), last - first)

    def write(partial_path: Path, subtype: str) -> bool:
        with soundfile.SoundFile(partial_path, "w", rate, cut.num_channels, subtype) as file:
            for block, is_changed in restorer.blocks(read, cut.num_samples, rate):
                changes.append(is_changed)
                if subtype == "PCM_16" and np.abs(block).max() > 1:
                    return False
                file.write((to_int16(block) if subtype == "PCM_16" else block).T)
        return True

    with naming(cut), atomic_path(path) as partial_path:
        if not write(partial_path, "PCM_16"):
            write(partial_path, "FLOAT")
    return cut_of_recording(cut, read_recording(path, cut.id)), any(changes)
