"""Decoding, through PyAV, what libsndfile cannot."""

from typing import Any, BinaryIO

import numpy as np

from lhotse_robust.deferred import av
from lhotse_robust.errors import RobustError, require, warn
from lhotse_robust.files import ogg
from lhotse_robust.files.gaps import MIN_GAP, gaps_before, late_start

# Only containers of media: a playlist would make FFmpeg open other files and addresses.
_CONTAINERS = "aac,aiff,amr,asf,au,caf,dss,flac,ilbc,matroska,mov,mp3,ogg,w64,wav"
MIN_RATE, MAX_RATE = 1000, 768_000  # a damaged header can ask for gigabytes by resampling
_TIMED = ("matroska", "mov", "ogg", "asf")  # in the others, FFmpeg makes up the timestamps
MAX_TRACK_DELAY = 1800  # seconds, which are filled with silence
# Gaps may hold so many samples (512 MiB), or so many times the samples that the file stores.
MAX_GAP_SAMPLES, MAX_GAP_RATIO = 2**27, 10
_TAGS = (b"ID3", b"TAG", b"APETAGEX")

Gaps = dict[int, int]  # the samples of silence, by the stored sample that follows them


def check_rate(rate: int) -> None:
    require(MIN_RATE <= rate <= MAX_RATE, f"its header gives the impossible rate of {rate} Hz")


def kinds_of_track(file: BinaryIO, raw: dict[str, Any]) -> set[str]:
    try:
        with _open(file, raw) as container:
            return {stream.type for stream in container.streams}
    except (av.FFmpegError, OSError, ValueError):
        return set()


def decode(
    file: BinaryIO, raw: dict[str, Any], rate: int | None = None, declared: float | None = None
) -> tuple[np.ndarray, int]:
    """Return (channels, samples) and the rate. `raw` names the format of a file with no header.

    If a container has a track for each side of a call, they become channels. Gaps in the timestamps
    become silence, unless a manifest has `declared` the duration that the audio has without them.
    """
    granule = ogg.last_granule(file)
    try:
        with _open(file, raw) as container:
            streams = container.streams.audio
            require(streams and all(s.codec_context for s in streams), "it holds no known codec")
            rate, kind = rate or streams[0].rate, _kind_of(container)
            by_index = {stream.index: _Track(stream, rate) for stream in streams}
            starts = [_seconds(stream.start_time or 0, stream) for stream in streams]
            ends = [_end_of(stream, granule) for stream in streams]
            delay = max(starts) - min(starts)
            require(delay <= MAX_TRACK_DELAY, f"its tracks begin {delay / 3600:.1f} hours apart")
            for packet in container.demux(streams):
                by_index[packet.stream.index].add(packet)
    except RobustError:
        raise
    except (av.FFmpegError, OSError, ValueError, IndexError) as error:
        raise RobustError(getattr(error, "strerror", None) or str(error)) from None
    tracks = list(by_index.values())
    require(all(track.pieces for track in tracks), "it holds no samples")
    stored = [np.hstack(track.pieces) for track in tracks]
    delays = [round((start - min(starts)) * rate) for start in starts]
    gaps = [track.gaps(kind, end) for track, end in zip(tracks, ends)]
    length = _length(stored, delays, gaps)
    lead = round(late_start(min(starts), length / rate) * rate) if kind else 0
    if declared is not None and abs((lead + length) / rate - declared) >= MIN_GAP / 2:
        closed: list[Gaps] = [{} for _ in tracks]
        for fewer in (gaps, closed):  # as libsndfile and as FFmpeg count
            if abs(_length(stored, delays, fewer) / rate - declared) < MIN_GAP / 2:
                warn(
                    f"The manifest of {getattr(file, 'name', 'some audio')} leaves out the gaps in "
                    "its timestamps, so it is read without them. Prepare it again to keep its timing."
                )
                return _laid_out(stored, delays, fewer), rate
    silence = lead + max(sum(found.values()) for found in gaps)
    require(
        silence * sum(map(len, stored))
        <= max(MAX_GAP_SAMPLES, MAX_GAP_RATIO * sum(track.size for track in stored)),
        f"its timestamps leave gaps of {silence / rate / 3600:.1f} hours, too long to fill",
    )
    return _laid_out(stored, [lead + delay for delay in delays], gaps), rate


def has_gaps(file: BinaryIO) -> bool:
    """Tell whether a track's timestamps skip or start late.

    Packets clear most files quickly. Their durations may be wrong, so decoding settles the rest.
    """
    try:
        return _skips(file, decoding=False) and _skips(file, decoding=True)
    except (av.FFmpegError, OSError, ValueError, IndexError, AttributeError):
        return False


def _skips(file: BinaryIO, decoding: bool) -> bool:
    granule = ogg.last_granule(file)
    with _open(file, {}) as container:
        kind, streams = _kind_of(container), container.streams.audio
        ticks = {stream.index: _seconds(1, stream) for stream in streams}
        spans: dict[int, list[tuple[int | None, float]]] = {index: [] for index in ticks}
        for packet in container.demux(streams):
            index = packet.stream.index
            if decoding:
                spans[index] += [(f.pts, f.samples / f.rate) for f in packet.decode() if f.rate]
            elif packet.size:
                spans[index].append((packet.pts, (packet.duration or 0) * ticks[index]))
        for stream in streams:
            stamps, durations = np.array(spans[stream.index], float).T
            if kind == "mov":  # which counts a gap toward the packet before it
                durations = durations.clip(max=np.median(durations))
            times, end = stamps * ticks[stream.index], _end_of(stream, granule)
            is_late = late_start(_seconds(stream.start_time or 0, stream), durations.sum())
            if is_late or _gaps(times, durations, stream.codec_context.name, kind, end):
                return True
    return False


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
        self._decoder, self._rate, self._tick = stream.codec_context, rate, _seconds(1, stream)
        self._frames: list[tuple[float, float]] = []  # the time and duration of each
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
            time = np.nan if frame.pts is None else frame.pts * self._tick
            self._frames.append((time, frame.samples / frame.rate))
        if not packet.size:
            self._convert(None)

    def gaps(self, kind: str | None, end: float) -> Gaps:
        times, durations = np.array(self._frames).T
        places = np.rint((np.cumsum(durations) - durations) * self._rate)
        found = _gaps(times, durations, self._decoder.name, kind, end).items()
        return {int(places[index]): round(seconds * self._rate) for index, seconds in found}

    def _convert(self, frame: Any) -> None:
        for converted in self._converter.resample(frame) if self._converter else ():
            self.pieces.append(converted.to_ndarray().reshape(converted.samples, -1).T)


def _gaps(
    times: np.ndarray, durations: np.ndarray, codec: str, kind: str | None, end: float
) -> dict[int, float]:
    if kind == "ogg":  # whose pages say when their last packet ends
        times = np.append(times[:1], (np.append(times[1:], end) - durations)[1:])
    # These codecs' frames overlap and change size, so their times are only good to a frame or two.
    slack = 2 * durations.max() if codec.startswith(("vorbis", "wma")) else 0
    return gaps_before(times, durations, MIN_GAP + slack) if kind else {}


def _length(tracks: list[np.ndarray], delays: list[int], gaps: list[Gaps]) -> int:
    return max(t.shape[1] + delay + sum(g.values()) for t, delay, g in zip(tracks, delays, gaps))


def _laid_out(tracks: list[np.ndarray], delays: list[int], gaps: list[Gaps]) -> np.ndarray:
    audio = np.zeros((sum(map(len, tracks)), _length(tracks, delays, gaps)), np.float32)
    channels = np.split(audio, np.cumsum([len(track) for track in tracks]))
    for rows, track, position, found in zip(channels, tracks, delays, gaps):
        for run, gap in zip(np.hsplit(track, list(found)), [*found.values(), 0]):
            rows[:, position : position + run.shape[1]] = run
            position += run.shape[1] + gap
    return audio


def _kind_of(container: Any) -> str | None:
    return next((kind for kind in _TIMED if container.format.name.startswith(kind)), None)


def _seconds(ticks: int, stream: Any) -> float:
    return float(ticks * (stream.time_base or 0))


def _end_of(stream: Any, granule: int | None) -> float:
    """When an Ogg file's last packet ends. Granules count the samples that a decoder skips too."""
    if granule is None or len(stream.container.streams) > 1 or not stream.codec_context:
        return np.nan
    return _seconds(granule - stream.codec_context.delay, stream)


def _open(file: BinaryIO, raw: dict[str, Any]) -> Any:
    file.seek(0)
    options = raw.get("options", {}) if raw else {"format_whitelist": _CONTAINERS}
    return av.open(file, "r", raw.get("format"), options, metadata_errors="ignore")
