"""Decoding, through PyAV, what libsndfile cannot."""

from typing import Any, BinaryIO

import av
import numpy as np

from lhotse_robust.errors import RobustError, require

# Only containers of media: a playlist would make FFmpeg open other files and addresses.
_CONTAINERS = "aac,aiff,amr,asf,au,caf,dss,flac,ilbc,matroska,mov,mp3,ogg,w64,wav"


def has_audio(file: BinaryIO, raw: dict[str, Any]) -> bool:
    """Tell whether the file opens, and has a track of sound."""
    try:
        with _open(file, raw) as container:
            return bool(container.streams.audio)
    except (av.FFmpegError, OSError, ValueError):
        return False


def decode(file: BinaryIO, raw: dict[str, Any]) -> tuple[np.ndarray, int]:
    """Return (channels, samples) and the rate. `raw` names the format of a file with no header.

    If a container has a track for each side of a call, they become channels.
    """
    try:
        with _open(file, raw) as container:
            streams = container.streams.audio
            require(streams and all(s.codec_context for s in streams), "it holds no known codec")
            rate = streams[0].rate
            converters = {s.index: av.AudioResampler("fltp", rate=rate) for s in streams}
            tracks: dict[int, list[np.ndarray]] = {index: [] for index in converters}
            for packet in container.demux(streams):
                index = packet.stream.index
                for frame in [*packet.decode(), *([] if packet.size else [None])]:
                    tracks[index] += [f.to_ndarray() for f in converters[index].resample(frame)]
    except RobustError:
        raise
    except (av.FFmpegError, OSError, ValueError, IndexError) as error:
        raise RobustError(getattr(error, "strerror", None) or str(error)) from None
    require(all(tracks.values()), "it holds no samples")
    joined = [np.hstack(pieces) for pieces in tracks.values()]
    length = max(track.shape[1] for track in joined)
    return np.vstack([np.pad(t, ((0, 0), (0, length - t.shape[1]))) for t in joined]), rate


def _open(file: BinaryIO, raw: dict[str, Any]) -> Any:
    file.seek(0)
    options = raw.get("options", {}) if raw else {"format_whitelist": _CONTAINERS}
    return av.open(file, "r", raw.get("format"), options, metadata_errors="ignore")
