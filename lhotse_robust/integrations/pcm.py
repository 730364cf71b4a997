"""What the frameworks ask of a filter: 16-bit audio in, and as much of it out at once."""

import numpy as np

from lhotse_robust.dsp.noise import from_int16, to_int16
from lhotse_robust.features.live.compiled import CompiledGraph
from lhotse_robust.features.live.restorer import PacketStream


class PcmStream:
    """One call's interleaved channels through a graph that keeps the rate.

    The output is `graph.delay` late. That covers the wait for a whole packet, so it never runs out.
    """

    def __init__(self, graph: CompiledGraph, channels: int) -> None:
        self._streams = [PacketStream(graph) for _ in range(channels)]
        self._ready = np.zeros((graph.packet + graph.lag, channels), np.int16)

    def process(self, pcm: bytes | memoryview) -> bytes:
        given = from_int16(np.frombuffer(pcm, np.int16)).reshape(-1, len(self._streams))
        restored = [stream.push(channel)[0] for stream, channel in zip(self._streams, given.T)]
        ready = np.concatenate([self._ready, to_int16(np.stack(restored, axis=1))])
        self._ready = ready[len(given) :]
        return ready[: len(given)].tobytes()
