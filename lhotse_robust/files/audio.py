"""Reading audio as telephone systems, phones and Kaldi store it."""

# This runs on every load, and pathlib is slow and raises on overlong names.
# ruff: noqa: PTH113, PTH116, PTH122, PTH123

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile
from lhotse.audio.utils import AudioLoadingError

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files import ffmpeg, ogg
from lhotse_robust.files.sphere import SphereHeader
from lhotse_robust.files.spliced import Spliced, bytes_at, size_of
from lhotse_robust.files.wav import WavLayout

Source = str | Path | io.BytesIO
"""A file, its content, or a place in a Kaldi archive such as `wav.ark:1234`."""

_LINEAR_KHZ = {"": 8, "12": 12, "16": 16, "24": 24, "32": 32, "44": 44.1, "48": 48, "96": 96}
# By suffix, as Asterisk, FreeSWITCH and SoX name them: libsndfile's subtype and the rate.
RAW_SUFFIXES: dict[str, tuple[str, int]] = {
    **{
        f".{n}{k}": ("PCM_16", int(1000 * v))
        for n in ("sln", "slin")
        for k, v in _LINEAR_KHZ.items()
    },
    **dict.fromkeys((".ulaw", ".ul", ".ulw", ".mulaw", ".mu", ".pcmu", ".g711u"), ("ULAW", 8000)),
    **dict.fromkeys((".alaw", ".al", ".alw", ".pcma", ".g711a"), ("ALAW", 8000)),
    ".gsm": ("GSM610", 8000),
    ".vox": ("VOX_ADPCM", 8000),
}
FFMPEG_SUFFIXES: dict[str, dict[str, Any]] = {
    ".g722": {"format": "g722"},
    ".g723": {"format": "g723_1"},
    ".g729": {"format": "g729"},
    **{
        f".g726-{8 * bits}": {"format": "g726le", "options": {"code_size": str(bits)}}
        for bits in (2, 3, 4, 5)
    },
    **{s: {} for s in (".m4a", ".mp4", ".aac", ".3gp", ".3ga", ".amr", ".awb", ".wma", ".spx")},
    **{s: {} for s in (".webm", ".mka", ".lbc", ".dss")},
}
UNDESCRIBED_SUFFIXES = (".raw", ".pcm")
HOW_TO_DESCRIBE = (
    "has no header to give its rate and coding. Convert it to WAV, or name it for its coding: "
    ".sln for 16 bits at 8 kHz, .sln16 at 16 kHz, .ulaw or .alaw"
)
_ADDED_SUFFIXES = {*RAW_SUFFIXES, *FFMPEG_SUFFIXES}
_JOINABLE_SUFFIXES = (".mp3", ".ogg", ".oga", ".opus")
_VIDEO_SUFFIXES = (".mp4", ".webm", ".3gp")
_MAX_PADDING = 5000  # samples that an encoder adds
_MAGIC = (b"RIFF", b"RF64", b"NIST", b"fLaC", b"OggS", b".snd", b"FORM")
_AU_ADPCM_ENCODINGS = range(23, 27)  # G.721 to G.723, which Lhotse's fallback to FFmpeg misreads
_UNKNOWN_LENGTH = 2**62
_SCALES = (2**15, 2**23, 2**31)
MAX_OVERLOAD = 32  # times full scale, which a loud mix of floats may reach
_declared: ContextVar[float | None] = ContextVar("declared", default=None)


class BadAudio(RobustError, AudioLoadingError):
    """Audio that cannot be used. Lhotse's fault-tolerant loaders leave such a cut out."""


@dataclass(frozen=True)
class AudioInfo:
    sampling_rate: int
    channels: int
    frames: int


def audio_exists(source: str | Path) -> bool:
    return os.path.isfile(_place_of(source)[0])


def needs_own_reader(source: Any) -> bool:
    """Tell whether libsndfile, handed this source as Lhotse hands it, would fail or misread."""
    if not isinstance(source, io.BytesIO | str | Path):
        return False
    suffix = _suffix(source)
    if not isinstance(source, io.BytesIO):
        if not os.path.isfile(source):
            return audio_exists(source)  # in an archive
        if suffix in _JOINABLE_SUFFIXES:
            return _is_misread(source)
        if suffix in _ADDED_SUFFIXES:
            # Lhotse can load a video's pictures too, if it has the means.
            return suffix not in _VIDEO_SUFFIXES or "video" not in tracks_of(Path(source))
    with _opened(source) as file:
        if wav := WavLayout.of(file):
            return not wav.is_plain
        if (head := bytes_at(file, 0, 16)).startswith(b".snd"):
            return int.from_bytes(head[12:], "big") in _AU_ADPCM_ENCODINGS
        if head.startswith(ogg.MAGIC):
            return _is_misread(source)
        header = SphereHeader.of(file)
    return header is not None and not (header.is_shortened and suffix == ".sph")


def is_video_with_gaps(source: Any) -> bool:
    """Tell whether this is a video whose sound Lhotse would read without its gaps."""
    is_video = isinstance(source, str | Path) and _suffix(source) in (*_VIDEO_SUFFIXES, ".mkv")
    return is_video and os.path.isfile(source) and _has_gaps(str(source), version_of(source))


@contextmanager
def declaring(seconds: float) -> Iterator[None]:
    """Tell `read_audio` the duration that a manifest gives the file, which Lhotse does not pass on."""
    token = _declared.set(round(seconds, 3))
    try:
        yield
    finally:
        _declared.reset(token)


def is_shortened(source: Source) -> bool:
    with _opened(source) as file:
        header = SphereHeader.of(file)
    return header is not None and header.is_shortened


def tracks_of(path: Path) -> set[str]:
    """Return the kinds of track, such as "audio", in a file with one of the `FFMPEG_SUFFIXES`."""
    with path.open("rb") as file:
        return ffmpeg.kinds_of_track(file, FFMPEG_SUFFIXES[_suffix(path)])


def audio_info(source: Source) -> AudioInfo:
    """Describe the audio, after checking that it is readable, whole and not empty.

    A program that writes to a pipe can only estimate the length, so its output counts as whole.
    """
    is_piped = isinstance(source, io.BytesIO)
    with _naming(source), _opened(source) as file:
        wav = WavLayout.of(file)
        require(not (wav and wav.is_joined(file)), "it is several WAV files, joined end to end")
        with _seekable_sound(file, source) as sound:
            if sound is not None:
                require(is_piped or not _is_truncated(file, sound), "it is truncated")
                info = AudioInfo(sound.samplerate, sound.channels, sound.frames)
        if sound is None:
            require(is_piped or not (wav and wav.is_truncated), "it is truncated")
            samples, rate = _whole(source)
            info = AudioInfo(rate, *samples.shape)
        require(info.frames > 0, "it holds no samples")
        return info


def full_scale_of(path: str | Path) -> int:
    """Return 1, or for floats that were written at the scale of integers, those integers' range."""
    with suppress(soundfile.LibsndfileError, TypeError), soundfile.SoundFile(path) as sound:
        if sound.subtype in ("FLOAT", "DOUBLE"):
            blocks = (np.percentile(np.abs(block), [99.9, 100]) for block in sound.blocks(2**20))
            level, peak = np.max([[0, 0], *blocks], axis=0)  # a click alone says nothing
            if level > MAX_OVERLOAD:
                return next((scale for scale in _SCALES if peak <= MAX_OVERLOAD * scale), 1)
    return 1


def read_audio(
    source: Source, offset: float = 0.0, duration: float | None = None
) -> tuple[np.ndarray, int]:
    """Return a span, in seconds, as float32 shaped (channels, samples), and the sampling rate."""

    def span(rate: int, frames: int) -> tuple[int, int]:
        first = min(int(offset * rate + 0.5), frames)
        last = frames if duration is None else first + int(duration * rate + 0.5)
        return first, min(last, frames)

    with _naming(source):
        with _opened(source) as file, _seekable_sound(file, source) as sound:
            if sound is not None:
                first, last = span(sound.samplerate, sound.frames)
                sound.seek(first)
                return sound.read(last - first, "float32", always_2d=True).T, sound.samplerate
        samples, rate = _whole(source, _declared.get())
        return samples[:, slice(*span(rate, samples.shape[1]))].copy(), rate


def version_of(source: str | Path) -> tuple[int, ...]:
    """Return what changes when a file is replaced, even by one of the same size and date."""
    status = os.stat(_place_of(source)[0])
    return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns, status.st_size


def _whole(source: Source, declared: float | None = None) -> tuple[np.ndarray, int]:
    if isinstance(source, io.BytesIO):
        return _decoded.__wrapped__(source, None, declared)
    return _decoded(str(source), version_of(source), declared)


def _is_misread(source: Source) -> bool:
    if not isinstance(source, io.BytesIO):
        return _libsndfile_misreads(str(source), version_of(source))
    return _libsndfile_misreads.__wrapped__(source, None)


@lru_cache(maxsize=4096)
def _has_gaps(path: str, version: object) -> bool:
    with open(path, "rb") as file:
        return ffmpeg.has_gaps(file)


@lru_cache(maxsize=4096)
def _libsndfile_misreads(source: Source, version: object) -> bool:
    """libsndfile skips gaps, and stops where the first header says, also in files that were joined."""
    with _opened(source) as file:
        if bytes_at(file, 0, 4) == ogg.MAGIC:
            return ogg.is_joined(file) or (not ogg.is_evenly_timed(file) and ffmpeg.has_gaps(file))
        try:
            file.seek(0)
            declared = soundfile.info(file).frames
        except soundfile.LibsndfileError:
            return False
        return declared >= _UNKNOWN_LENGTH or ffmpeg.samples_in(file) > declared + _MAX_PADDING


@lru_cache(maxsize=2)
def _decoded(source: Source, version: object, declared: float | None) -> tuple[np.ndarray, int]:
    """A codec that cannot seek is decoded from the start, once for all the segments of a call."""
    with _opened(source) as file:
        with _sound(file, source) as sound:
            if sound is not None and sound.frames < _UNKNOWN_LENGTH:
                return sound.read(sound.frames, "float32", always_2d=True).T, sound.samplerate
        wav = WavLayout.of(file)
        raw = {} if wav else FFMPEG_SUFFIXES.get(_suffix(source), {})
        return ffmpeg.decode(wav.repaired(file) if wav else file, raw, _ogg_rate(file), declared)


def _ogg_rate(file: BinaryIO) -> int | None:
    """libsndfile gives Opus at the rate that was recorded, and a gap must not change that."""
    if bytes_at(file, 0, 4) == ogg.MAGIC and not ogg.is_joined(file):
        with suppress(soundfile.LibsndfileError):
            rate = soundfile.info(Spliced(file, 0, size_of(file))).samplerate
            ffmpeg.check_rate(rate)
            return rate
    return None


@contextmanager
def _seekable_sound(file: BinaryIO, source: Source) -> Iterator[soundfile.SoundFile | None]:
    with _sound(file, source) as sound:
        # Without an index, the length of an MP3 stream is only an estimate.
        is_exact = (
            sound is not None and sound.frames < _UNKNOWN_LENGTH and "MPEG" not in sound.subtype
        )
        yield sound if sound is not None and is_exact and sound.seekable() else None


@contextmanager
def _sound(file: BinaryIO, source: Source) -> Iterator[soundfile.SoundFile | None]:
    """Yield libsndfile's view of the file, or None if it is a matter for FFmpeg."""
    content, raw, suffix = Spliced(file, 0, size_of(file)), {}, _suffix(source)
    has_header = bytes_at(file, 0, 4) in _MAGIC
    require(has_header or suffix not in UNDESCRIBED_SUFFIXES, f"it {HOW_TO_DESCRIBE}")
    if wav := WavLayout.of(file):
        content = wav.repaired(file)
    elif sphere := SphereHeader.of(file):
        content, raw = Spliced(file, sphere.size, size_of(file) - sphere.size), sphere.raw_format()
    elif suffix in RAW_SUFFIXES and not has_header:
        subtype, rate = RAW_SUFFIXES[suffix]
        raw = {"samplerate": rate, "channels": 1, "subtype": subtype}
    elif (suffix in FFMPEG_SUFFIXES and not has_header) or (
        (suffix in _JOINABLE_SUFFIXES or bytes_at(file, 0, 4) == ogg.MAGIC) and _is_misread(source)
    ):
        yield None
        return
    try:
        sound = soundfile.SoundFile(content, **raw, format="RAW" if raw else None)
    except soundfile.LibsndfileError:
        yield None
        return
    with sound:
        ffmpeg.check_rate(sound.samplerate)
        yield sound


def _is_truncated(file: BinaryIO, sound: soundfile.SoundFile) -> bool:
    """libsndfile reads what is there, and only logs the loss."""
    if wav := WavLayout.of(file):
        return wav.is_truncated
    if sphere := SphereHeader.of(file):
        count = sphere.number("sample_count")  # of frames, or by some writers of all samples
        return count > sound.frames and count != sound.frames * sound.channels
    if sound.format != "FLAC":
        return False
    try:
        sound.seek(sound.frames - 1)
        return not len(sound.read())
    except soundfile.LibsndfileError:
        return True


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    if isinstance(source, io.BytesIO):
        yield io.BytesIO(source.getvalue())
        return
    path, offset = _place_of(source)
    with open(path, "rb") as file:
        if offset is None:
            yield file
            return
        head, rest = bytes_at(file, offset, 8), size_of(file) - offset
        require(head[:4] in _MAGIC, "no audio file begins at that place in the archive")
        declared = int.from_bytes(head[4:], "little") + 8 if head[:4] == b"RIFF" else rest
        yield Spliced(file, offset, min(declared, rest))


def _place_of(source: str | Path) -> tuple[str | Path, int | None]:
    entry = re.fullmatch(r"(.+):([0-9]{1,18})", str(source))
    if entry and not os.path.lexists(source):
        return entry[1], int(entry[2])
    return source, None


def _suffix(source: Source) -> str:
    return "" if isinstance(source, io.BytesIO) else os.path.splitext(source)[1].lower()


@contextmanager
def _naming(source: Source) -> Iterator[None]:
    name = "The audio" if isinstance(source, io.BytesIO) else source
    try:
        yield
    except (RobustError, soundfile.LibsndfileError, MemoryError) as error:
        reason = str(getattr(error, "error_string", error)).rstrip(".") or "it is too large"
        raise BadAudio(f"{name} cannot be read: {reason}. Replace or remove it.") from None
