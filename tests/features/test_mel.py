import kaldi_native_fbank as knf
import lhotse
import numpy as np
import pytest
from numpy.testing import assert_allclose

import lhotse_robust as lr
from tests.support import noise, say

SETTINGS = [
    {},
    {"sampling_rate": 8000, "window_type": "hamming", "frame_length": 0.032, "num_filters": 25},
    {"num_filters": 26, "low_freq": 0, "high_freq": 0, "preemph_coeff": 0, "int16_scale": True},
    {"sampling_rate": 44100, "remove_dc_offset": False},
]


def kaldi(config, audio):
    is_mfcc = isinstance(config, lr.MfccConfig)
    options = knf.MfccOptions() if is_mfcc else knf.FbankOptions()
    frame, mel = options.frame_opts, options.mel_opts
    frame.samp_freq, frame.dither, frame.snip_edges = config.sampling_rate, 0, False
    frame.frame_length_ms, frame.window_type = 1000 * config.frame_length, config.window_type
    frame.preemph_coeff, frame.remove_dc_offset = config.preemph_coeff, config.remove_dc_offset
    mel.num_bins, mel.low_freq, mel.high_freq = (
        config.num_filters,
        config.low_freq,
        config.high_freq,
    )
    options.use_energy = is_mfcc and config.use_energy
    online = (knf.OnlineMfcc if is_mfcc else knf.OnlineFbank)(options)
    online.accept_waveform(config.sampling_rate, audio * (32768 if config.int16_scale else 1))
    online.input_finished()
    return np.array([online.get_frame(t) for t in range(online.num_frames_ready)])


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("kind", [lr.Fbank, lr.Mfcc])
@pytest.mark.parametrize("samples", [250, 100_001])
def test_equals_kaldi(kind, settings, samples):
    config, audio = kind.config_type(**settings), noise(7)[:samples] + 0.01
    ours = kind(config).extract(audio, config.sampling_rate)
    assert_allclose(ours, kaldi(config, audio), atol=1e-3)


def test_energy_as_c0_equals_kaldi():
    config, audio = lr.MfccConfig(use_energy=True, int16_scale=True), noise()
    assert_allclose(lr.Mfcc(config).extract(audio, 16000), kaldi(config, audio), atol=1e-3)


@pytest.mark.parametrize("kind", [lr.Fbank, lr.Mfcc])
def test_equals_kaldi_on_real_speech(corpora, kind):
    for cut in lr.to_cuts(lr.prepare_an4(corpora / "an4")["test"]).subset(first=10):
        expected = kaldi(kind().config, cut.load_audio()[0])
        assert_allclose(cut.compute_features(kind()), expected, atol=1e-3)


@pytest.mark.parametrize("name", ["Fbank", "Mfcc"])
def test_defaults_are_lhotses(name):
    audio = say(["sa", "fi"], np.random.default_rng(0))[0].astype(np.float32)
    ours, theirs = (getattr(module, name)().extract(audio, 16000) for module in (lr, lhotse))
    assert_allclose(ours, theirs, atol=2e-3)


@pytest.mark.parametrize(
    "settings",
    [{"window_type": "haming"}, {"high_freq": 9000}, {"num_ceps": 30}, {"frame_shift": 10}],
)
def test_bad_settings(settings):
    with pytest.raises(lr.RobustError, match=next(iter(settings))):
        lr.MfccConfig(**settings)
