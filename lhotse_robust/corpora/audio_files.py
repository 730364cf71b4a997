"""Finding audio files and describing them as recordings."""

import os
import re
import shutil
from pathlib import Path

from lhotse import AudioSource, Recording

from lhotse_robust.errors import require, warn
from lhotse_robust.files import audio

# In order of preference, for a recording that comes in several formats.
_USUAL_SUFFIXES = (".wav", ".flac", ".sph", ".aif", ".aiff", ".au", ".ogg", ".mp3")
_OTHER_SUFFIXES = (".wav16", ".w64", ".rf64", ".caf", ".aifc", ".snd", ".nist", ".oga", ".opus")
AUDIO_SUFFIXES = (
    *_USUAL_SUFFIXES,
    *_OTHER_SUFFIXES,
    *audio.RAW_SUFFIXES,
    *audio.FFMPEG_SUFFIXES,
    ".wav49",
)
_COMPANION_SUFFIXES = (
    *(".txt", ".lab", ".tsv", ".csv", ".json", ".jsonl", ".xlsx", ".xls", ".ods", ".md"),
    *(".phn", ".wrd", ".textgrid", ".stm", ".ctm", ".rttm", ".trn", ".srt", ".vtt", ".xml"),
    *(".yaml", ".yml", ".html", ".pdf", ".png", ".jpg", ".py", ".sh", ".log", ".mat", ".scp"),
    *(".parquet", ".eaf", ".trs", ".cha", ".ass", ".docx"),
    *("readme", "license", "copying"),
)


def find_files(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Return the files below a folder with these suffixes, in any case, except hidden ones."""
    return [path for path in files_below(folder) if path.suffix.lower() in suffixes]


def find_audio(folder: Path) -> list[Path]:
    """Return the audio files below a folder. Warn of any other file that may hold audio."""
    files = files_below(folder)
    known = [path for path in files if path.suffix.lower() in AUDIO_SUFFIXES]
    unread = {
        p
        for p in known
        if p.suffix.lower() in audio.FFMPEG_SUFFIXES and "audio" not in audio.tracks_of(p)
    }
    best: dict[tuple[str, ...], Path] = {}
    for path in sorted(set(known) - unread, key=_preference):
        best.setdefault(_recording_of(path.relative_to(folder)), path)
    found = set(best.values())
    twins = set(known) - unread - found
    others = [
        path
        for path in files
        if path.suffix.lower() not in AUDIO_SUFFIXES
        and not path.name.lower().removesuffix(".gz").endswith(_COMPANION_SUFFIXES)
    ]
    raw = [path for path in others if path.suffix.lower() in audio.UNDESCRIBED_SUFFIXES]
    for paths, why in [
        (unread, "is damaged or holds no sound"),
        (twins, "has the name of another recording, and is taken for it in another format"),
        (raw, audio.HOW_TO_DESCRIBE),
        (set(others) - set(raw), "is in no known audio format"),
    ]:
        if names := sorted(str(path.relative_to(folder)) for path in paths):
            warn(f"{len(names)} files in {folder} are left out: {names[:20]}. Each {why}.")
    return sorted(found)


def _preference(path: Path) -> tuple[int, bool, int, Path]:
    """Asterisk's .WAV is coded with GSM, and its .wav is not."""
    return AUDIO_SUFFIXES.index(path.suffix.lower()), path.suffix.isupper(), len(path.name), path


def _recording_of(path: Path) -> tuple[str, ...]:
    """Return what a recording's formats share, as a.wav, mp3/a.mp3, a.sph.wav and Zoom's video do."""
    folders = [name for name in path.parts[:-1] if f".{name.lower()}" != path.suffix.lower()]
    stem = Path(path.stem)
    name = stem.stem if stem.suffix.lower() in AUDIO_SUFFIXES else path.stem
    return *folders, re.sub(r"(?<=_Recording)(_\w{2,4})?_\d+x\d+$", "", name)


def read_recording(path: Path, recording_id: str) -> Recording:
    """Return a recording of a file, after checking that it is readable, whole and not empty."""
    require(
        audio.audio_exists(path),
        f"The audio file {path} is missing. Restore it, or remove its entry.",
    )
    if path.suffix.lower() == ".sph" and shutil.which("sph2pipe") and audio.is_shortened(path):
        return Recording.from_file(path, recording_id)
    info = audio.audio_info(path)
    return at_unit_scale(described(recording_id, "file", str(path.absolute()), info))


def at_unit_scale(recording: Recording) -> Recording:
    """Bring floats at the scale of integers into ±1, where models and codecs expect them."""
    files = [source.source for source in recording.sources if source.type == "file"]
    scale = 1 if recording.transforms else max(map(audio.full_scale_of, files), default=1)
    if scale == 1:
        return recording
    warn(
        f"Some files in {Path(files[0]).parent} hold floats at the scale of integers, and are "
        f"divided by {scale}."
    )
    return recording.perturb_volume(1 / scale, affix_id=False)


def described(recording_id: str, kind: str, source: str, info: audio.AudioInfo) -> Recording:
    return Recording(
        id=recording_id,
        sources=[AudioSource(kind, list(range(info.channels)), source)],
        sampling_rate=info.sampling_rate,
        num_samples=info.frames,
        duration=info.frames / info.sampling_rate,
    )


def files_below(folder: Path) -> list[Path]:
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        if (real := Path(parent).resolve()) in visited:  # a loop of links
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        found += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(found)
