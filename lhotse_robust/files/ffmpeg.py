"""Decoding, through PyAV, what libsndfile cannot."""

from typing import Any, BinaryIO

import numpy as np

from lhotse_robust.deferred import av
from lhotse_robust.errors import RobustError, require

# Only containers of media: a playlist would make FFmpeg open other files and addresses.
_CONTAINERS = "aac,aiff,amr,asf,au,caf,dss,flac,ilbc,matroska,mov,mp3,ogg,w64,wav"
MIN_RATE, MAX_RATE = 1000, 768_000  # a damaged header can ask for gigabytes by resampling
MAX_TRACK_DELAY = 1800  # seconds, which are filled with silence
_TAGS = (b"ID3", b"TAG", b"APETAGEX")


def check_rate(rate: int) -> None:
    require(MIN_RATE <= rate <= MAX_RATE, f"its header gives the impossible rate of {rate} Hz")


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
            tracks = {stream.index: _Track(stream, rate) for stream in streams}
            starts = [float((s.start_time or 0) * (s.time_base or 0)) for s in streams]
            delay = max(starts) - min(starts)
            require(delay <= MAX_TRACK_DELAY, f"its tracks begin {delay / 3600:.1f} hours apart")
            for packet in container.demux(streams):
                tracks[packet.stream.index].add(packet)
    except RobustError:
        raise
    except (av.FFmpegError, OSError, ValueError, IndexError) as error:
        raise RobustError(getattr(error, "strerror", None) or str(error)) from None
    require(all(track.pieces for track in tracks.values()), "it holds no samples")
    joined = [
        np.pad(np.hstack(track.pieces), ((0, 0), (round((start - min(starts)) * rate), 0)))
        for track, start in zip(tracks.values(), starts)
    ]
    length = max(track.shape[1] for track in joined)
    return np.vstack([np.pad(t, ((0, 0), (0, length - t.shape[1]))) for t in joined]), rate


def samples_in(file: BinaryIO) -> int:
    """Return about how long the first track is, from its packets and not from its header."""
    try:
        with _open(file, {}) as container:
            stream = container.streams.audio[0]
            ticks = sum(packet.duration or 0 for packet in container.demux(stream))
            return int(ticks * stream.time_base * stream.rate)
    except (av.FFmpegError, OSError, ValueError, IndexError, TypeError):
        return 0


class _Track:
    """Decodes one stream into `pieces`, with the channels that it begins with."""

    def __init__(self, stream: Any, rate: int) -> None:
        check_rate(stream.rate)
        self.pieces: list[np.ndarray] = []
        self._decoder, self._rate = stream.codec_context, rate
        self._converter: Any = None
        self._form: Any = None
        # FFmpeg's own AMR decoders fail on the frames that a call sends during silence.
        if (other := f"libopencore_{self._decoder.name}") in av.codecs_available:
            self._decoder = av.CodecContext.create(other, "r")
            self._decoder.sample_rate = stream.rate

    def add(self, packet: Any) -> None:
        try:
            frames = self._decoder.decode(packet)
        except av.InvalidDataError:
            if not bytes(packet).lstrip(b"\0").startswith(_TAGS):  # between files that were joined
                raise
            return
        for frame in frames:
            if (form := (frame.format.name, frame.layout.name, frame.rate)) != self._form:
                check_rate(frame.rate)
                layout = self._converter.layout if self._converter else frame.layout
                self._convert(None)
                # Interleaved, since PyAV crashes on eight planes.
                self._converter, self._form = av.AudioResampler("flt", layout, self._rate), form
            self._convert(frame)
        if not packet.size:
            self._convert(None)

    def _convert(self, frame: Any) -> None:
        for converted in self._converter.resample(frame) if self._converter else ():
            self.pieces.append(converted.to_ndarray().reshape(converted.samples, -1).T)


def _open(file: BinaryIO, raw: dict[str, Any]) -> Any:
    file.seek(0)
    options = raw.get("options", {}) if raw else {"format_whitelist": _CONTAINERS}
    return av.open(file, "r", raw.get("format"), options, metadata_errors="ignore")
