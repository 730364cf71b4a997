"""Decoding, through PyAV, what libsndfile cannot."""

from typing import Any, BinaryIO

import numpy as np

from lhotse_robust.deferred import av
from lhotse_robust.errors import RobustError, require

# Only containers of media: a playlist would make FFmpeg open other files and addresses.
_CONTAINERS = "aac,aiff,amr,asf,au,caf,dss,flac,ilbc,matroska,mov,mp3,ogg,w64,wav"
MAX_RATE = 768_000  # a damaged header can ask for gigabytes by resampling a few frames


def kinds_of_track(file: BinaryIO, raw: dict[str, Any]) -> set[str]:
    try:
        with _open(file, raw) as container:
            return {stream.type for stream in container.streams}
    except (av.FFmpegError, OSError, ValueError):
        return set()


def decode(file: BinaryIO, raw: dict[str, Any]) -> tuple[np.ndarray, int]:
    """Return (channels, samples) and the rate. `raw` names the format of a file with no header.

    If a container has a track for each side of a call, they become channels.
    """
    try:
        with _open(file, raw) as container:
            streams = container.streams.audio
            require(streams and all(s.codec_context for s in streams), "it holds no known codec")
            rate = streams[0].rate
            require(rate <= MAX_RATE, f"its header gives the impossible rate of {rate} Hz")
            converters = {s.index: av.AudioResampler("fltp", rate=rate) for s in streams}
            tracks: dict[int, list[np.ndarray]] = {index: [] for index in converters}
            decoders = {stream.index: _decoder_of(stream) for stream in streams}
            starts = [float((s.start_time or 0) * (s.time_base or 0)) for s in streams]
            for packet in container.demux(streams):
                index = packet.stream.index
                for frame in [*decoders[index].decode(packet), *([] if packet.size else [None])]:
                    tracks[index] += [f.to_ndarray() for f in converters[index].resample(frame)]
    except RobustError:
        raise
    except (av.FFmpegError, OSError, ValueError, IndexError) as error:
        raise RobustError(getattr(error, "strerror", None) or str(error)) from None
    require(all(tracks.values()), "it holds no samples")
    joined = [
        np.pad(np.hstack(pieces), ((0, 0), (round((start - min(starts)) * rate), 0)))
        for pieces, start in zip(tracks.values(), starts)
    ]
    length = max(track.shape[1] for track in joined)
    return np.vstack([np.pad(t, ((0, 0), (0, length - t.shape[1]))) for t in joined]), rate


def _decoder_of(stream: Any) -> Any:
    """FFmpeg's own AMR decoder fails on the frames that a call sends during silence."""
    if stream.codec_context.name != "amrnb" or "libopencore_amrnb" not in av.codecs_available:
        return stream.codec_context
    return av.CodecContext.create("libopencore_amrnb", "r")


def _open(file: BinaryIO, raw: dict[str, Any]) -> Any:
    file.seek(0)
    options = raw.get("options", {}) if raw else {"format_whitelist": _CONTAINERS}
    return av.open(file, "r", raw.get("format"), options, metadata_errors="ignore")
