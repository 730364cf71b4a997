"""The processor for LiveKit, alone and in an audio stream of a local track, which needs no server."""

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
    need("integrations", find_spec("livekit"), "LiveKit is not installed")
    return import_module("lhotse_robust.integrations.livekit")


def frame_of(pcm, rate, spare=b"", **options):
    from livekit import rtc

    return rtc.AudioFrame(pcm.tobytes() + spare, rate, pcm.shape[1], len(pcm), **options)


def pcm_of(frame):
    return np.array(frame.data, np.int16).reshape(frame.samples_per_channel, frame.num_channels)


def through(processor, pcm, rate):
    outputs = []
    for packet in ragged(pcm):
        frame = processor._process(frame_of(packet, rate))
        assert (frame.sample_rate, frame.samples_per_channel) == (rate, len(packet))
        if len(packet):
            outputs.append(pcm_of(frame))
    return np.vstack(outputs)


def wait_for_compiling(integration):
    integration._COMPILER.submit(lambda: None).result()


def test_the_streams_of_one_track_after_another_get_the_live_samples(integration, tmp_path):
    from livekit import rtc

    async def listen(pcm):
        source = rtc.AudioSource(24000, 1, queue_size_ms=0)
        track = rtc.LocalAudioTrack.create_audio_track("caller", source)
        stream = rtc.AudioStream(
            track, sample_rate=24000, frame_size_ms=50, noise_cancellation=processor
        )
        for packet in np.split(pcm, len(pcm) // 240):
            await source.capture_frame(frame_of(packet, 24000))
        output = [pcm_of((await anext(stream)).frame) for _ in range(len(pcm) // 1200)]
        await stream.aclose()
        await source.aclose()
        return np.vstack(output)

    FIX.to_yaml(tmp_path / "fix.yaml")
    processor = integration.RestoringProcessor(tmp_path / "fix.yaml")
    for pcm in call(24000), call(24000)[::-1]:
        assert_array_equal(asyncio.run(asyncio.wait_for(listen(pcm), 120)), restored(pcm, 24000))
    assert processor.delay == lr.LiveRestorer(FIX, 24000).delay


def test_the_channels_may_change_and_loud_audio_is_clipped(integration):
    processor = integration.RestoringProcessor(FIX)
    for pcm in call(24000), call(24000, channels=2, gain=30), call(24000):
        assert_array_equal(through(processor, pcm, 24000), restored(pcm, 24000))


def test_another_rate_passes_until_a_thread_has_compiled_it(integration, gate):
    processor, usual, other = integration.RestoringProcessor(FIX), call(24000), call(16000)
    through(processor, usual, 24000)
    gate.clear()
    assert_array_equal(through(processor, other, 16000), other)
    gate.set()
    wait_for_compiling(integration)
    for pcm, rate in (other, 16000), (usual, 24000):
        assert_array_equal(through(processor, pcm, rate), restored(pcm, rate))
        assert processor.delay == lr.LiveRestorer(FIX, rate).delay


def test_a_rate_that_cannot_run_passes_with_one_warning(integration):
    processor, pcm = integration.RestoringProcessor(FIX), call(44101)

    def speak():
        for _ in range(2):
            assert_array_equal(through(processor, pcm, 44101), pcm)
            wait_for_compiling(integration)

    with pytest.warns(UserWarning, match="44101 Hz passes uncorrected.*common rates") as caught:
        speak()
    assert len(caught) == 1


def test_switching_off_passes_audio_and_switching_on_replays_nothing(integration):
    processor = integration.RestoringProcessor(FIX)
    first, second, off, last = np.split(call(24000), 4)
    outputs = []
    for pcm, enabled in (first, True), (second, True), (off, False), (last, True):
        processor.enabled = enabled
        assert processor.enabled == enabled
        outputs.append(through(processor, pcm, 24000))
    expected = [restored(np.vstack([first, second]), 24000), off, restored(last, 24000)]
    assert_array_equal(np.vstack(outputs), np.vstack(expected))


def test_closing_or_another_track_begins_a_new_call(integration):
    processor, pcm = integration.RestoringProcessor(FIX), call(24000)
    track = {"room_name": "room", "participant_identity": "caller", "publication_sid": "2"}
    through(processor, pcm, 24000)
    for begin in (
        processor._close,
        processor._on_stream_info_cleared,
        lambda: processor._on_stream_info_updated(**track),
    ):
        begin()
        assert_array_equal(through(processor, pcm, 24000), restored(pcm, 24000))


def test_a_frame_keeps_its_user_data_and_may_have_a_larger_buffer(integration):
    pcm = call(24000)
    given = frame_of(pcm, 24000, spare=bytes(10), userdata={"turn": 1})
    frame = integration.RestoringProcessor(FIX)._process(given)
    assert frame.userdata == {"turn": 1}
    assert_array_equal(pcm_of(frame), restored(pcm, 24000))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.yaml"], "missing.yaml"),
        ([CANNOT_STREAM], "Fit it again"),
        ([FIX, 24], "in hertz"),
    ],
)
def test_what_cannot_run_is_refused_before_the_call(integration, arguments, message):
    with pytest.raises(lr.RobustError, match=message):
        integration.RestoringProcessor(*arguments)
