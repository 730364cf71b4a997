import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

import lhotse_robust as lr

HERTZ = np.fft.rfftfreq(2000, 0.01)


def response(kind, **settings):
    """Measured from an impulse, relative to its own time."""
    output = lr.ModulationFilter(kind, **settings)(np.eye(2000, 1, -100))[:, 0]
    return np.fft.rfft(np.roll(output, -100))


@pytest.mark.parametrize("order", [10, 20, 30])
def test_the_fir_low_pass_is_scipys_with_no_delay(order):
    taps, measured = scipy.signal.firwin(order + 1, 12, fs=100), response("fir", order=order)
    expected = np.abs(scipy.signal.freqz(taps, worN=HERTZ, fs=100)[1])
    assert_allclose(np.abs(measured), expected, atol=1e-5)
    assert_allclose(measured.imag, 0, atol=1e-5)


@pytest.mark.parametrize("kind", ["fir", "rasta", "band-pass"])
def test_starting_from_the_mean_is_having_heard_it_before(kind):
    frames = np.random.default_rng(0).normal(5, 3, (60, 2))
    primed = np.vstack([np.tile(frames.mean(axis=0), (50, 1)), frames])
    from_mean = lr.ModulationFilter(kind, start="mean")
    assert_allclose(from_mean(frames), lr.ModulationFilter(kind)(primed)[50:], atol=1e-4)
    with pytest.raises(lr.RobustError, match="cannot stream"):
        lr.Stream(lr.compensate(lr.Mfcc(), from_mean))


def test_butterworth():
    warped = np.tan(np.pi * HERTZ[:-1] / 100) / np.tan(np.pi * 0.12)
    assert_allclose(np.abs(response("butterworth"))[:-1], (1 + warped**10) ** -0.5, atol=1e-4)
    assert abs(np.angle(response("butterworth")[40])) < 0.1  # under a frame of delay at 2 Hz


def test_rasta_is_the_papers_transfer_function():
    z = np.exp(2j * np.pi * HERTZ / 100)
    assert_allclose(
        response("rasta"), 0.1 * z**2 * (2 + z**-1 - z**-3 - 2 * z**-4) / (1 - 0.98 / z), atol=1e-4
    )


def test_the_band_pass_blocks_dc_and_is_sharper_than_rasta():
    gains, rasta = np.abs(response("band-pass")), np.abs(response("rasta"))
    assert gains[0] < 1e-4
    assert gains[(HERTZ > 1) & (HERTZ < 6)] == pytest.approx(1, abs=0.06)
    assert gains[HERTZ > 20].max() < rasta[HERTZ > 20].max() / 10


@pytest.mark.parametrize(
    ("kind", "gain"), [("fir", 1), ("butterworth", 1), ("rasta", 0), ("band-pass", 0)]
)
@pytest.mark.parametrize("frames", [1, 30])
def test_a_constant_has_no_transient(kind, gain, frames):
    assert_allclose(
        lr.ModulationFilter(kind)(np.full((frames, 2), 7)),
        np.full((frames, 2), 7 * gain),
        atol=1e-4,
    )


def test_another_frame_rate_is_refused():
    with pytest.raises(lr.RobustError, match="50 frames a second"):
        lr.compensate(lr.Mfcc(lr.MfccConfig(frame_shift=0.02)), lr.ModulationFilter())


def test_bandwidths_of_planted_modulations():
    slow = 5 + np.sin(2 * np.pi * 4 * np.arange(20_000) / 100)
    white = np.random.default_rng(0).normal(size=20_000)
    spectrum = lr.modulation_spectrum([np.column_stack([slow, white])])
    assert spectrum.frequencies[spectrum.power[:, 0].argmax()] == 4
    assert spectrum.bandwidths == pytest.approx([4, 45], abs=0.6)
    assert spectrum.window_bandwidths.shape == (199, 2)


@pytest.mark.parametrize("command", ["plot-modulation", "plot-correlations"])
def test_plots(cli, toy, tmp_path, command):
    assert "test.jsonl" in cli(command, tmp_path / "plot.png", toy / "test.jsonl")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("kind", "order"), [("fir", 5), ("fir", 20.0), ("butterworth", 2)])
def test_an_order_that_cannot_be_used_is_refused(kind, order):
    with pytest.raises(lr.RobustError, match="order"):
        lr.ModulationFilter(kind, order=order)
