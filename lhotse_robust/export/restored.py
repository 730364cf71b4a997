"""Writing restored audio as files."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from lhotse import FeatureExtractor
from lhotse.cut import Cut
from lhotse.utils import Seconds, fastcopy
from tqdm import tqdm

from lhotse_robust.corpora.audio_files import read_recording
from lhotse_robust.corpora.manifests import write_cuts
from lhotse_robust.corpora.sources import is_plain_audio, read_all_speech
from lhotse_robust.cuts.mixdown import cut_of_recording
from lhotse_robust.cuts.reading import audio_of, naming
from lhotse_robust.dsp.filters import fit_length
from lhotse_robust.dsp.noise import to_int16
from lhotse_robust.errors import require, warn
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.features.coverage import SMALL_SHARE, Coverage, small_share_advice
from lhotse_robust.features.restoration import Restorer, restorer_of
from lhotse_robust.files.atomic import PathLike, atomic_path, protect_inputs, safe_file_name
from lhotse_robust.files.fingerprints import files_in
from lhotse_robust.parallel import ordered_map
from lhotse_robust.recognition.transcripts import with_unique_ids
from lhotse_robust.transforms.applying import resample_cut


@dataclass(frozen=True)
class RestoredCorpus:
    manifest: Path
    files: int
    changed_files: int
    speech: Seconds
    share: float | None  # of the speech that was corrected, or None if there is none


def restore_corpus(
    speech: PathLike,
    output_dir: PathLike,
    extractor: FeatureExtractor | PathLike,
    *,
    resample: bool = False,
    executor: Executor | None = None,
) -> RestoredCorpus:
    """Apply an extractor's correction to a file, a folder or a manifest, as the command `restore` does.

    `output_dir` gets a WAV file for each, of the same length, and a manifest that keeps the
    transcripts and speakers. With `resample`, they have the extractor's rate.

    Returns:
        The `manifest`'s path, the numbers of `files` and of `changed_files`, the seconds of `speech`,
        and the `share` of that which was corrected.
    """
    speech, output_dir = Path(speech), Path(output_dir)
    require(
        not (speech.is_dir() and output_dir.resolve().is_relative_to(speech.resolve())),
        f"{output_dir} is inside the input {speech}. Write to another folder.",
    )
    restorer, manifest = restorer_of(as_extractor(extractor)), output_dir / "cuts.jsonl.gz"
    protect_inputs(manifest, speech)
    cuts = utterances = list(with_unique_ids(read_all_speech(speech)))
    if are_files := is_plain_audio(speech):  # which stay whole, however many utterances they hold
        cuts = list({cut.recording_id: cut.recording.to_cut() for cut in utterances}.values())
    paths = _output_paths(cuts, speech if are_files and speech.is_dir() else None, output_dir)
    narrow = [cut.id for cut in cuts if cut.sampling_rate < restorer.sampling_rate]
    if narrow and not resample:
        warn(
            f"{len(narrow)} cuts, such as {narrow[0]}, have a lower rate than the extractor's "
            f"{restorer.sampling_rate} Hz, so their missing band cannot be filled. Add "
            "--resample, or in Python resample=True."
        )
    written = ordered_map(partial(_write, restorer, resample), zip(paths, cuts), executor)
    restored, coverages = zip(*tqdm(written, "Restoring", len(cuts), unit="cut", mininterval=1))
    if are_files:
        recordings = {cut.id: cut.recording for cut in restored}
        restored = tuple(fastcopy(c, recording=recordings[c.recording_id]) for c in utterances)
    write_cuts(restored, manifest)
    total, changed = sum(coverages, Coverage()), sum(c.is_changed for c in coverages)
    if total.share is not None and total.share < SMALL_SHARE:
        warn(f"The extractor corrected {small_share_advice(total.share)}")
    return RestoredCorpus(manifest, len(cuts), changed, total.speech, total.share)


def _output_paths(cuts: list[Cut], folder: Path | None, output_dir: Path) -> list[Path]:
    """A folder's files keep their names and places. Other cuts are named by their ids."""
    sources = [list(files_in(cut.to_dict())) for cut in cuts]
    if folder:
        names = [files[0].relative_to(folder.absolute()).with_suffix(".wav") for files in sources]
    else:
        names = [Path(f"{safe_file_name(cut.id)}.wav") for cut in cuts]
    inputs = {file.resolve() for files in sources for file in files}
    paths = [output_dir / name for name in names]
    for path in paths:
        require(path.resolve() not in inputs, f"{path} is also an input. Write to another folder.")
    return paths


class _WouldClip(Exception):
    pass


def _write(restorer: Restorer, resample: bool, task: tuple[Path, Cut]) -> tuple[Cut, Coverage]:
    """Write a cut's restored audio as a WAV file, block by block: 16-bit, unless that would clip.

    Return the cut on that file, and how much of its speech was corrected.
    """
    path, cut = task
    output_rate = restorer.sampling_rate if resample else cut.sampling_rate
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
