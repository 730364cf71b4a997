"""An audio filter for Pipecat's transports."""

import asyncio

from lhotse import FeatureExtractor
from lhotse.utils import Seconds

from lhotse_robust.errors import import_optional, require
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.features.live.restorer import graph_of
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.integrations.pcm import PcmStream

import_optional("pipecat.frames.frames", "pipecat-ai", "The filter for Pipecat")

from pipecat.audio.filters.base_audio_filter import BaseAudioFilter  # noqa: E402
from pipecat.frames.frames import FilterControlFrame, FilterEnableFrame  # noqa: E402


class RestoringFilter(BaseAudioFilter):
    """Correct a transport's audio, as in `TransportParams(audio_in_filter=RestoringFilter(path))`.

    It returns as many samples as it is given, `delay` seconds late. While a `FilterEnableFrame` has
    switched it off, audio passes untouched and with no delay.

    Make one for each call that runs at once. The first takes a second or two and the others share
    its work, so make one as the program starts.

    Args:
        extractor: What `fit --live` wrote.
        sampling_rate: The rate to prepare for. If the transport has another, `start` prepares for
            that in a thread. A filter cannot change the rate, so 8 kHz calls need a transport at
            16 kHz for their band to be filled.
        channels: The transport's `audio_in_channels`, which Pipecat does not tell a filter.
    """

    def __init__(
        self, extractor: FeatureExtractor | PathLike, sampling_rate: int = 16000, channels: int = 1
    ) -> None:
        require(channels >= 1, f"Give the transport's number of channels, not {channels!r}.")
        self._extractor, self._channels = as_extractor(extractor), channels
        self._rate, self._graph = sampling_rate, graph_of(self._extractor, sampling_rate, None)
        self._stream: PcmStream | None = None  # while it is off

    @property
    def delay(self) -> Seconds:
        return self._graph.delay

    async def start(self, sample_rate: int) -> None:
        if sample_rate != self._rate:
            self._graph = await asyncio.to_thread(graph_of, self._extractor, sample_rate, None)
            self._rate = sample_rate
        self._stream = PcmStream(self._graph, self._channels)

    async def stop(self) -> None:
        self._stream = None

    async def process_frame(self, frame: FilterControlFrame) -> None:
        if not isinstance(frame, FilterEnableFrame):
            return
        if not frame.enable:
            self._stream = None
        elif self._stream is None:
            self._stream = PcmStream(self._graph, self._channels)

    async def filter(self, audio: bytes) -> bytes:
        # A packet with part of a sample is damaged, and an exception would stop the call's audio.
        if self._stream is None or len(audio) % (2 * self._channels):
            return audio
        return self._stream.process(audio)
