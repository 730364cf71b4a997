"""A frame processor for LiveKit's audio streams and agents."""

from concurrent.futures import ThreadPoolExecutor

from lhotse import FeatureExtractor
from lhotse.utils import Seconds

from lhotse_robust.errors import import_optional, warn
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.features.live.compiled import CompiledGraph
from lhotse_robust.features.live.restorer import graph_of
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.integrations.pcm import PcmStream

import_optional("livekit.rtc", "livekit", "The filter for LiveKit")

from livekit import rtc  # noqa: E402

_COMPILER = ThreadPoolExecutor(1, "lhotse-robust")


class RestoringProcessor(rtc.FrameProcessor[rtc.AudioFrame]):
    """Correct a track's audio, as in `AudioInputOptions(noise_cancellation=RestoringProcessor(path))`.

    It returns as many samples as it is given, `delay` seconds late. While `enabled` is false, audio
    passes untouched and with no delay.

    Make one for each track that runs at once. The first takes a second or two and the others share
    its work, so make one as the program starts.

    Args:
        extractor: What `fit --live` wrote.
        sampling_rate: The rate to prepare for, by default that of LiveKit's agents. Frames at
            another pass untouched until a thread has prepared for it.
    """

    def __init__(self, extractor: FeatureExtractor | PathLike, sampling_rate: int = 24000) -> None:
        self._extractor = as_extractor(extractor)
        self._graph = graph_of(self._extractor, sampling_rate, None)
        self._graphs: dict[int, CompiledGraph | None] = {sampling_rate: self._graph}
        self._stream: PcmStream | None = None
        self._format, self._enabled = (sampling_rate, 1), True

    @property
    def delay(self) -> Seconds:
        return self._graph.delay

    @property
    def enabled(self) -> bool:
        return self._enabled

    @enabled.setter
    def enabled(self, value: bool) -> None:
        self._enabled = value
        if not value:
            self._stream = None

    def _process(self, frame: rtc.AudioFrame) -> rtc.AudioFrame:
        rate, channels, length = frame.sample_rate, frame.num_channels, frame.samples_per_channel
        if not self._enabled or not length:  # agents send pre-connect audio even if it is off
            return frame
        if (rate, channels) != self._format:
            self._format, self._stream = (rate, channels), None
        if rate not in self._graphs:
            self._graphs[rate] = None
            _COMPILER.submit(self._prepare, rate)  # since this runs on the event loop
        if (graph := self._graphs[rate]) is None:
            return frame
        if self._stream is None:
            self._graph, self._stream = graph, PcmStream(graph, channels)
        pcm = self._stream.process(frame.data[: length * channels])
        return rtc.AudioFrame(bytearray(pcm), rate, channels, length, userdata=frame.userdata)

    def _prepare(self, rate: int) -> None:
        try:
            self._graphs[rate] = graph_of(self._extractor, rate, None)
        except Exception as error:  # nobody waits for this thread
            warn(f"Audio at {rate} Hz passes uncorrected. {error}")

    def _on_stream_info_updated(self, **info: str) -> None:
        self._stream = None  # agents move a processor to the next track without closing it

    def _on_stream_info_cleared(self) -> None:
        self._stream = None

    def _close(self) -> None:
        self._stream = None
