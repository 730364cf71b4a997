"""Writing restored audio as files."""

from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from lhotse.cut import Cut

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.features.coverage import Coverage
from lhotse_robust.features.restoration import Restorer
from lhotse_robust.files.atomic import atomic_path
from lhotse_robust.transforms.distortion import resample_cut
from lhotse_robust.transforms.mixdown import cut_of_recording
from lhotse_robust.transforms.reading import audio_of, naming


class _WouldClip(Exception):
    pass


def write_restored(
    restorer: Restorer, path: Path, cut: Cut, output_rate: int
) -> tuple[Cut, Coverage]:
    """Write a cut's restored audio as a WAV file, block by block: 16-bit, unless that would clip.

    Return the cut on that file, and how much of its speech was corrected.
    """
    result = resample_cut(cut, output_rate)
    source = cut if restorer.resamples else result
    rate = source.sampling_rate

    def read(first: int, last: int) -> np.ndarray:
        if (first, last) == (0, source.num_samples):
            return audio_of(source)
        span = {"offset": first / rate, "duration": (last - first) / rate}
        return fit_length(audio_of(source.truncate(**span, preserve_id=True)), last - first)

    def write(file: soundfile.SoundFile, block: np.ndarray) -> None:
        if file.subtype == "PCM_16" and np.abs(block).max(initial=0) > 1:
            raise _WouldClip
        file.write((to_int16(block) if file.subtype == "PCM_16" else block).T)

    def copy(target: Path, subtype: str) -> Coverage:
        with soundfile.SoundFile(target, "w", output_rate, cut.num_channels, subtype) as file:
            return restorer.copy(read, partial(write, file), source.num_samples, rate, output_rate)

    with naming(cut), atomic_path(path) as partial_path:
        try:
            coverage = copy(partial_path, "PCM_16")
        except _WouldClip:
            coverage = copy(partial_path, "FLOAT")
    return cut_of_recording(result, read_recording(path, cut.id)), coverage
