"""Finding audio files and describing them as recordings."""

import os
import re
import shutil
import warnings
from pathlib import Path

import soundfile
from lhotse import AudioSource, Recording

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.sphere import declared_samples, is_shortened

AUDIO_SUFFIXES = (".wav", ".flac", ".sph", ".ogg", ".mp3", ".aif", ".aiff", ".au")
_UNREAD_SUFFIXES = (".opus", ".m4a", ".aac", ".wma", ".amr", ".webm", ".mp4")


def find_files(folder: Path, suffixes: tuple[str, ...] = AUDIO_SUFFIXES) -> list[Path]:
    """Return the files below a folder with these suffixes, in any case, except hidden ones."""
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in visited:  # a loop of links
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in names if not name.startswith(".")]
    if suffixes == AUDIO_SUFFIXES and (
        odd := [p for p in found if p.suffix.lower() in _UNREAD_SUFFIXES]
    ):
        warnings.warn(
            f"{len(odd)} files such as {odd[0]} are left out. Convert them to WAV or FLAC.",
            stacklevel=2,
        )
    return sorted(path for path in found if path.suffix.lower() in suffixes)


def read_recording(path: Path, recording_id: str) -> Recording:
    """Return a recording of a file, after checking that it is readable, whole and not empty."""
    require(path.is_file(), f"The audio file {path} is missing. Restore it, or remove its entry.")
    if is_shortened(path):
        require(
            shutil.which("sph2pipe") and path.suffix.lower() == ".sph",
            f"{path} is SPHERE coded with shorten. Install sph2pipe, for example with "
            "`lhotse install-sph2pipe`, and give the file the suffix .sph.",
        )
        return Recording.from_file(path, recording_id)
    try:
        info = soundfile.info(str(path))
    except soundfile.LibsndfileError as error:
        raise RobustError(
            f"{path} cannot be read as audio ({error.error_string.rstrip('.')}). "
            "Replace or remove it."
        ) from None
    require(info.frames > 0, f"{path} holds no samples. Replace or remove it.")
    require(not _is_truncated(path, info), f"{path} is truncated. Copy it again, or remove it.")
    return Recording(
        id=recording_id,
        sources=[AudioSource("file", list(range(info.channels)), str(path.absolute()))],
        sampling_rate=info.samplerate,
        num_samples=info.frames,
        duration=info.frames / info.samplerate,
    )


def _is_truncated(path: Path, info: soundfile._SoundFileInfo) -> bool:
    """Tell whether a file is cut off. libsndfile reads what is there, and only logs the loss."""
    if info.format == "NIST":
        count = declared_samples(path)
        return (
            count > info.frames and count != info.frames * info.channels
        )  # writers count either way
    if sizes := re.search(r"data\s*: (\d+) \(should be (\d+)\)", info.extra_info):
        return int(sizes[2]) < int(sizes[1]) < 0x7FFF0000  # larger sizes mark a piped file
    if info.format == "FLAC":
        try:
            return not len(soundfile.read(str(path), start=info.frames - 1)[0])
        except soundfile.LibsndfileError:
            return True
    return False
