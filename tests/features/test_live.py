"""`LiveRestorer`, and the commands that share its path."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import lhotse
import numpy as np
import pytest
import soundfile
import soxr
import torch
from numpy.testing import assert_allclose, assert_array_equal

import lhotse_robust as lr
from lhotse_robust.features.compensated import as_extractor
from lhotse_robust.features.live.graph import LiveGraph, checked_as_live
from lhotse_robust.features.stateful import State
from tests.planted_steps import PlantedTilt, random_network, selective
from tests.support import middle, noise, say, snr, tone, write_cut

BASE = lr.Fbank(lr.FbankConfig(num_filters=20))
FIX = checked_as_live(lr.compensate(BASE, selective(random_network(BASE), BASE)))
IDLE = checked_as_live(lr.compensate(BASE, selective(random_network(BASE), BASE, bias=-50)))
SPEECH = say(["sa", "fi", "us", "ifa"], np.random.default_rng(0))[0].astype("f4")
CALL = soxr.resample(SPEECH, 16000, 8000)


def through(live, audio, cuts=()):
    return np.concatenate([*map(live.push, np.split(audio, cuts)), live.finish()])


def test_the_output_does_not_depend_on_the_pieces_nor_on_earlier_calls():
    live, rng = lr.LiveRestorer(FIX, 8000, 16000), np.random.default_rng(0)
    whole = through(live, CALL)
    assert snr(through(lr.LiveRestorer(IDLE, 8000, 16000), CALL), whole) < 30
    assert (whole.shape, whole.dtype) == ((2 * len(CALL),), np.float32)
    for cuts in (
        range(160, len(CALL), 160),
        range(len(CALL)),
        np.sort(rng.integers(9000, size=40)),
    ):
        assert_array_equal(through(live, CALL, cuts), whole)


@pytest.mark.parametrize("rates", [(8000, 16000), (24000, 24000), (44100, 16000), (11025, 48000)])
def test_untouched_audio_is_only_resampled_and_keeps_its_timing(rates):
    live = lr.LiveRestorer(IDLE, *rates)
    given, expected = (tone(440, rate=rate) + tone(3000, rate=rate) for rate in rates)
    assert snr(middle(expected), middle(through(live, given))) > 60
    for length in (0, 1, 159, 777):
        assert len(through(live, given[:length])) == round(length * rates[1] / rates[0])


@pytest.mark.parametrize(("rates", "most"), [((8000, 16000), 0.05), ((24000, 24000), 0.05)])
def test_the_stated_delay_is_the_true_one(rates, most):
    live, audio = lr.LiveRestorer(FIX, *rates), noise(0.2, rates[0])
    returned = np.cumsum([len(live.push(sample)) for sample in audio[:, None]])
    live.finish()
    waits = np.arange(1, len(audio) + 1) / rates[0] - returned / rates[1]
    assert waits.max() == pytest.approx(live.delay, abs=1.1 / rates[0])
    assert live.delay <= most
    struck = audio + np.eye(1, len(audio), rates[0] // 8)[0]
    difference = np.abs(through(live, struck) - through(live, audio))
    assert np.flatnonzero(difference)[0] / rates[1] >= 1 / 8 - live.delay
    assert difference.argmax() == pytest.approx(rates[1] / 8, abs=1)


@pytest.mark.parametrize(
    "base", [lr.Mfcc(), lhotse.Fbank(), lr.WhisperFbank()], ids=lambda b: b.name
)
def test_the_graph_makes_the_extractors_change(base):
    """The graph's frame t ends with hop t, and is a frame late."""
    extractor = lr.compensate(base, step := random_network(base))
    graph = LiveGraph(extractor, 16000, 16000)
    change = graph(torch.from_numpy(SPEECH[None, : 50 * 320]), State())[1][0].numpy()
    lead = 200 if isinstance(base, lr.WhisperFbank) else 120
    shifted = np.pad(SPEECH, (240 + 4 * 160 - lead, 0), "symmetric")
    plain = lr.Stream(base).extract(shifted, 16000)[4:]
    expected = step.space.to_log_mels(step(plain) - plain)
    assert_allclose(change[1:], expected[: len(change) - 1], atol=0.05)


def test_the_onnx_graph_gives_what_torch_does():
    graph, audio = LiveGraph(FIX, 8000, 16000), CALL[: 50 * 160]
    expected = graph(torch.from_numpy(audio[None]), State())[0][0, graph.lag :]
    assert_allclose(lr.LiveRestorer(FIX, 8000, 16000).push(audio), expected, atol=2e-4)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_bad_packet_counts_as_silence(bad):
    live, silenced, spoilt = lr.LiveRestorer(FIX, 8000, 16000), CALL.copy(), CALL.copy()
    silenced[3200:3360], spoilt[3200:3360] = 0, bad
    with pytest.warns(UserWarning, match="count as silence"):
        output = through(live, spoilt, [3200, 3200, 3360])
    assert_array_equal(output, through(live, silenced))
    assert np.isfinite(output).all()


def test_a_long_call_keeps_its_memory_flat_and_its_output_steady():
    live = lr.LiveRestorer(lr.compensate(BASE, random_network(BASE)), 8000, 16000)
    minute, outputs, sizes = np.pad(CALL, (0, 64 * 8000 - len(CALL))), [], []
    tracemalloc.start()
    for _ in range(3):
        outputs = [*outputs[-1:], np.concatenate([live.push(p) for p in np.split(minute, 64)])]
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[2] < sizes[1] + 20_000
    assert snr(*outputs) > 40


def test_calls_in_threads_share_a_graph_but_no_state():
    calls = [CALL * gain for gain in (1, 0.1, -0.5, 0)]

    def restored(audio):
        return through(lr.LiveRestorer(FIX, 8000, 16000), audio, range(0, len(audio), 160))

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(restored, calls)), list(map(restored, calls)))


def test_restore_and_evaluate_give_the_live_samples(cli, tmp_path):
    checked_as_live(lr.compensate(BASE, random_network(BASE))).to_yaml(fix := tmp_path / "fix.yaml")
    call = np.tile(CALL, 45)  # longer than a block
    cut = write_cut(tmp_path, "call", call, 8000)
    expected = through(lr.LiveRestorer(fix, 8000, 16000), call)
    output = cli(
        "restore", tmp_path / "call.wav", tmp_path / "out", "--extractor", fix, "--resample"
    )
    assert "corrected 100% of" in output
    assert_allclose(soundfile.read(tmp_path / "out/call.wav")[0], expected, atol=2**-15)
    given = {}

    def listen(samples, rate):
        given[rate] = samples
        return "sa"

    results = lr.evaluate([cut], listen, tmp_path / "report", fix, conditions=["clean"], whole=True)
    assert_array_equal(given[16000], expected)
    assert results["rows"][1]["corrected_speech"] == pytest.approx(100)
    assert lr.compensate(as_extractor(fix), lr.Deltas()).config.is_live


@pytest.mark.parametrize(
    ("extractor", "rates", "audio", "message"),
    [
        (lr.compensate(BASE, random_network(BASE, None)), (8000,), CALL, "Fit it again"),
        (lr.compensate(lr.Plp(), PlantedTilt([1.0] * 13)), (8000,), CALL, "log-mel"),
        (
            lhotse.Fbank(
                lhotse.FbankConfig(torchaudio_compatible_mel_scale=False, norm_filters=True)
            ),
            (8000,),
            CALL,
            "cannot run live",
        ),
        (FIX, (8,), CALL, "in hertz"),
        (FIX, (44101,), CALL, "common rates"),
        (FIX, (8000, 16000), np.zeros(160, np.int16), "±1"),
        (FIX, (8000, 16000), np.zeros((160, 2)), "one channel"),
        (FIX, (8000, 16000), bytes(320), "frombuffer"),
    ],
)
def test_what_cannot_run_live_is_refused(extractor, rates, audio, message):
    with pytest.raises(lr.RobustError, match=message):
        lr.LiveRestorer(extractor, *rates).push(audio)


def test_a_rate_with_no_room_for_the_band_is_named():
    with pytest.warns(UserWarning, match="output rate of 16000"):
        lr.LiveRestorer(FIX, 8000)


def test_fit_marks_plain_steps_live_only_if_they_stream(cli, toy, tmp_path):
    common = [tmp_path / "x.yaml", "--clean", toy / "test.jsonl", "--live"]
    cli(
        "fit", *common, "--distorted", toy / "test.jsonl", "--step", "BandCompensator: {classes: 1}"
    )
    assert as_extractor(tmp_path / "x.yaml").config.is_live
    assert "cannot stream" in cli(
        "fit", *common, "--step", "JacEnhancer: {gaussians: 2}", fails=True
    )
