"""The filter for Pipecat, alone and in an input transport."""

import asyncio
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import lhotse_robust as lr
from tests.integrations.calls import CANNOT_STREAM, FIX, call, ragged, restored
from tests.support import need


@pytest.fixture
def integration():
    need("integrations", find_spec("pipecat"), "Pipecat is not installed")
    return import_module("lhotse_robust.integrations.pipecat")


def through_transport(audio_filter, items, rate, channels=1):
    """Run one call, whose items are packets or control frames, and return the audio of each packet."""
    from pipecat.frames.frames import EndFrame, Frame, InputAudioRawFrame
    from pipecat.pipeline.pipeline import Pipeline
    from pipecat.pipeline.worker import PipelineParams, PipelineWorker
    from pipecat.processors.frame_processor import FrameDirection
    from pipecat.tests.utils import QueuedFrameProcessor
    from pipecat.transports.base_input import BaseInputTransport
    from pipecat.transports.base_transport import TransportParams
    from pipecat.workers.runner import WorkerRunner

    async def run():
        ready, frames, outputs = asyncio.Event(), asyncio.Queue(), []

        class Transport(BaseInputTransport):
            async def start(self, frame):
                await super().start(frame)
                await self.set_transport_ready(frame)
                ready.set()

        async def speak():
            await ready.wait()
            for item in items:
                if isinstance(item, Frame):
                    await transport.process_frame(item, FrameDirection.DOWNSTREAM)
                    continue
                await transport.push_audio_frame(InputAudioRawFrame(item.tobytes(), rate, channels))
                if len(item):  # the transport drops empty frames once they are filtered
                    while not isinstance(frame := await frames.get(), InputAudioRawFrame):
                        pass
                    outputs.append(np.frombuffer(frame.audio, np.int16).reshape(item.shape))
            await worker.queue_frame(EndFrame())

        transport = Transport(TransportParams(audio_in_enabled=True, audio_in_filter=audio_filter))
        sink = QueuedFrameProcessor(queue=frames, queue_direction=FrameDirection.DOWNSTREAM)
        worker = PipelineWorker(
            Pipeline([transport, sink]),
            params=PipelineParams(audio_in_sample_rate=rate),
            enable_rtvi=False,
        )
        runner = WorkerRunner(handle_sigint=False)
        await runner.add_workers(worker)
        await asyncio.wait_for(asyncio.gather(runner.run(), speak()), 120)
        return np.concatenate(outputs)

    return asyncio.run(run())


def test_call_after_call_gets_the_live_samples_whatever_the_packets(integration, tmp_path):
    FIX.to_yaml(tmp_path / "fix.yaml")
    audio_filter = integration.RestoringFilter(tmp_path / "fix.yaml")
    for rate, divide in (16000, ragged), (16000, lambda pcm: np.split(pcm, 30)), (24000, ragged):
        pcm = call(rate)
        assert_array_equal(through_transport(audio_filter, divide(pcm), rate), restored(pcm, rate))
        assert audio_filter.delay == lr.LiveRestorer(FIX, rate).delay


def test_loud_stereo_is_clipped_and_its_channels_are_kept_apart(integration):
    pcm = call(16000, channels=2, gain=30)
    assert np.abs(lr.LiveRestorer(FIX, 16000).push(pcm[:, 0] / 32768)).max() > 1.1
    output = through_transport(integration.RestoringFilter(FIX, channels=2), ragged(pcm), 16000, 2)
    assert_array_equal(output, restored(pcm, 16000))


def test_switching_off_passes_audio_and_switching_on_replays_nothing(integration):
    from pipecat.frames.frames import FilterEnableFrame, FilterUpdateSettingsFrame

    first, second, off, last = np.split(call(16000), 4)
    idle = [FilterEnableFrame(True), FilterUpdateSettingsFrame({})]
    items = [first, *idle, second, FilterEnableFrame(False), off, FilterEnableFrame(True), last]
    expected = [restored(np.vstack([first, second]), 16000), off, restored(last, 16000)]
    output = through_transport(integration.RestoringFilter(FIX), items, 16000)
    assert_array_equal(output, np.vstack(expected))


def test_a_packet_with_half_a_sample_passes_and_the_call_goes_on(integration):
    audio_filter, pcm = integration.RestoringFilter(FIX), call(16000)
    asyncio.run(audio_filter.start(16000))
    assert asyncio.run(audio_filter.filter(b"odd")) == b"odd"
    assert asyncio.run(audio_filter.filter(pcm.tobytes())) == restored(pcm, 16000).tobytes()


def test_the_event_loop_runs_while_another_rate_is_compiled(integration, gate):
    async def start():
        gate.clear()
        asyncio.get_running_loop().call_soon(gate.set)
        await audio_filter.start(24000)

    audio_filter, pcm = integration.RestoringFilter(FIX), call(24000)
    asyncio.run(start())
    assert asyncio.run(audio_filter.filter(pcm.tobytes())) == restored(pcm, 24000).tobytes()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.yaml"], "missing.yaml"),
        ([CANNOT_STREAM], "Fit it again"),
        ([FIX, 16], "in hertz"),
        ([FIX, 16000, 0], "number of channels"),
    ],
)
def test_what_cannot_run_is_refused_before_the_call(integration, arguments, message):
    with pytest.raises(lr.RobustError, match=message):
        integration.RestoringFilter(*arguments)
