"""Audio in and audio out, in pieces of any size."""

from typing import Any

import numpy as np
import torch
from lhotse import FeatureExtractor
from lhotse.utils import Seconds

from lhotse_robust.errors import require, warn
from lhotse_robust.features.compensated import as_extractor, compensating_part
from lhotse_robust.features.live.compiled import CompiledGraph, Source, compiled
from lhotse_robust.features.live.graph import MAX_SAMPLE
from lhotse_robust.files.atomic import PathLike


class PacketStream:
    """One call through a graph. It gathers whole packets, and takes the graph's lag back out."""

    _state: np.ndarray
    _waiting: np.ndarray  # for the rest of their packet
    _to_skip: int

    def __init__(self, graph: CompiledGraph) -> None:
        self._graph = graph
        self._restart()

    def push(self, audio: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """Return the samples that are ready, and the change to the log-mels of each packet."""
        graph, audio = self._graph, np.concatenate([self._waiting, audio])
        ready = len(audio) - len(audio) % graph.packet
        restored, changes = [audio[:0]], []
        for packet in audio[:ready].reshape(-1, 1, graph.packet):
            inputs = {"samples": packet, "state": self._state}
            samples, self._state, change = graph.session.run(None, inputs)
            restored.append(samples[0])
            changes.append(change[0])
        output = np.concatenate(restored)
        skipped = min(self._to_skip, len(output))
        self._waiting, self._to_skip = audio[ready:].copy(), self._to_skip - skipped
        return output[skipped:], changes

    def finish(self) -> np.ndarray:
        graph = self._graph
        waiting = round(len(self._waiting) * graph.output_packet / graph.packet)
        owed = waiting + graph.lag - self._to_skip
        packets = -(-(waiting + graph.lag) // graph.output_packet)
        silence = np.zeros(packets * graph.packet - len(self._waiting), np.float32)
        rest = self.push(silence)[0][:owed]
        self._restart()
        return rest

    def _restart(self) -> None:
        self._state = np.zeros((1, self._graph.state_size), np.float32)
        self._waiting, self._to_skip = np.zeros(0, np.float32), self._graph.lag


class LiveRestorer:
    """Apply an extractor's correction to one call's audio as it arrives.

    Together, the results of `push` and `finish` last as long as the input and line up with it.
    They do not depend on how the input is divided. Make one for each call that runs at once: the
    first takes a second or two to prepare, and the others share its work.

    Args:
        extractor: What `fit --live` wrote, or any mel front end whose compensating steps stream.
        sampling_rate: Of the audio that goes in, in hertz.
        output_rate: Of the audio that comes out. By default it is the input's. A band above half
            of it cannot be filled, so give 16000 for 8 kHz calls.

    Example:
        >>> band = lr.BandCompensator.fit(cuts, lr.BandLimit(300, 3400)(cuts), lr.Mfcc(), classes=2)
        >>> live = lr.LiveRestorer(lr.compensate(lr.Mfcc(), band), 8000, output_rate=16000)
        >>> parts = [live.push(packet) for packet in np.split(samples[::2], 50)] + [live.finish()]
        >>> len(np.concatenate(parts)), live.delay
        (16000, 0.0265)
    """

    def __init__(
        self,
        extractor: FeatureExtractor | PathLike,
        sampling_rate: int,
        output_rate: int | None = None,
    ) -> None:
        self._graph = graph_of(extractor, sampling_rate, output_rate)
        self._stream = PacketStream(self._graph)

    @property
    def delay(self) -> Seconds:
        """The longest that a sample waits to come out, resampling and buffering included."""
        return self._graph.delay

    def push(self, samples: Any) -> np.ndarray:
        """Take any number of mono samples in ±1, and return the float32 samples now ready.

        A sample that is NaN, infinite or absurdly large counts as silence, with a warning.
        """
        audio = np.asarray(samples.detach().cpu() if torch.is_tensor(samples) else samples)
        require(
            audio.ndim == 1 or (audio.ndim == 2 and len(audio) == 1),
            f"Expected one channel of audio, not the shape {audio.shape}. Give each channel a "
            "LiveRestorer, and turn bytes into samples with numpy.frombuffer.",
        )
        require(
            audio.dtype.kind == "f" or not audio.size,
            "The audio is not floating point. Scale it to ±1, as 16-bit samples / 32768.",
        )
        if not np.abs(audio).max(initial=0) <= MAX_SAMPLE:
            warn(
                "Some samples are NaN, infinite or far outside ±1, and count as silence. Check the "
                "audio's source and scale."
            )
        return self._stream.push(audio.astype(np.float32, copy=False).ravel())[0]

    def finish(self) -> np.ndarray:
        """End the call and return its last samples. The restorer is then ready for the next."""
        return self._stream.finish()


def graph_of(
    extractor: FeatureExtractor | PathLike, sampling_rate: int, output_rate: int | None
) -> CompiledGraph:
    steps = compensating_part(as_extractor(extractor))
    output_rate = sampling_rate if output_rate is None else output_rate
    graph = compiled(Source.of(steps), sampling_rate, output_rate)
    if steps.steps and output_rate < steps.sampling_rate:
        warn(
            f"Audio at {output_rate} Hz has no room for the band that the correction fills. Give "
            f"an output rate of {steps.sampling_rate}."
        )
    return graph
