import copy
from itertools import count
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import lhotse_robust as lr
from lhotse_robust.features import stateful
from lhotse_robust.methods.neural import centred, training
from lhotse_robust.methods.neural.network import Network
from lhotse_robust.methods.neural.training import has_fast_bfloat16
from lhotse_robust.methods.neural.variations import Example, Variations
from lhotse_robust.transforms.replay import Replay
from tests.planted_steps import random_network
from tests.support import distance, features, one

BASE = lr.Fbank(lr.FbankConfig(num_filters=15))
NOISE = lr.AddNoise(snr_db=5, seed=0)


@pytest.fixture(scope="module")
def step(train):
    return lr.NeuralCorrector.fit(train, NOISE(train), BASE, steps=80)


def test_removes_noise_from_unseen_speech_after_saving(step, unseen, tmp_path):
    step.save(tmp_path / "step")
    extractor = lr.compensate(BASE, lr.NeuralCorrector.load(tmp_path / "step"))
    clean, noisy = features(unseen, BASE), NOISE(unseen)
    assert distance(features(noisy, extractor), clean) < 0.6 * distance(
        features(noisy, BASE), clean
    )


@pytest.mark.parametrize("is_causal", [True, False])
def test_neither_level_nor_chunks_change_the_correction(step, unseen, monkeypatch, is_causal):
    step = step if is_causal else random_network(BASE, lookahead=None)
    heard = np.vstack(features(NOISE(unseen), BASE))[:1001]
    whole = step(heard)
    assert_allclose(step(heard + 3) - 3, whole, atol=1e-3)
    monkeypatch.setattr(stateful if is_causal else centred, "CHUNK_FRAMES", 100)
    assert_allclose(step(heard), whole, atol=1e-3)


def test_a_frame_depends_on_at_most_five_later_ones(step, unseen):
    frames = np.vstack(features(NOISE(unseen), BASE))[:200]
    for first in (100, 101):
        changed = np.vstack([frames[:first], frames[first:] + 5])
        differs = np.abs(step(changed) - step(frames)).max(axis=1) > 1e-4
        assert first - 5 <= differs.argmax() <= first - 4


class HearsFourFilters(torch.nn.Module):
    """With icefall's signature, and a layer that training mode would change."""

    def __init__(self, filters):
        super().__init__()
        self.filters, self.norm = filters, torch.nn.BatchNorm1d(4)

    def forward(self, features, lengths):
        return self.norm(features[..., self.filters].transpose(1, 2)), lengths


def test_through_an_encoder_it_streams_only_if_asked_to(train):
    some, encoder = train.subset(first=10), HearsFourFilters(slice(4))
    whole, live = (
        lr.compensate(
            BASE,
            lr.NeuralCorrector.fit(some, NOISE(some), BASE, encoder=encoder, steps=2, live=live),
        )
        for live in (False, True)
    )
    audio = some[0].load_audio()[0]
    assert np.allclose(lr.Stream(live).extract(audio, 16000), live.extract(audio, 16000), atol=1e-2)
    with pytest.raises(lr.RobustError, match="live=True"):
        lr.Stream(whole)


def test_an_encoder_decides_what_is_corrected_and_is_left_as_it_was(train, unseen):
    low, high, errors = slice(4), slice(-4, None), []
    clean, random_state = np.vstack(features(unseen, BASE)), torch.get_rng_state()
    for encoder in map(HearsFourFilters, (low, high)):
        before = copy.deepcopy(encoder.state_dict())
        step = lr.NeuralCorrector.fit(train, NOISE(train), BASE, encoder=encoder, steps=30)
        corrected = np.vstack(features(NOISE(unseen), lr.compensate(BASE, step)))
        errors.append(np.abs(corrected - clean).mean(axis=0))
        assert all(torch.equal(value, before[name]) for name, value in encoder.state_dict().items())
        assert (encoder.training, encoder.norm.weight.grad) == (True, None)
    assert errors[0][low].mean() < errors[1][low].mean()
    assert errors[1][high].mean() < errors[0][high].mean()
    assert torch.equal(torch.get_rng_state(), random_state)


def test_a_number_of_steps_gives_the_same_network_every_time(unseen):
    first, second = (
        lr.NeuralCorrector.fit(unseen, NOISE(unseen), lr.Mfcc(), steps=2) for _ in range(2)
    )
    assert first.to_dict() == second.to_dict()


def test_onednn_gives_the_true_gradients():
    network, views, gradients = (
        Network(15, lookahead=1).to(memory_format=torch.channels_last),
        torch.randn(2, 3, 52, 15),
        [],
    )
    torch.nn.init.normal_(network.output.weight)
    for enabled in (True, False):
        with torch.backends.mkldnn.flags(enabled=enabled):
            loss = network(views).square().mean()
            gradients.append(
                torch.cat([g.flatten() for g in torch.autograd.grad(loss, network.parameters())])
            )
    assert (gradients[0] - gradients[1]).norm() < 1e-2 * gradients[1].norm()


@pytest.mark.parametrize(
    ("distortion", "is_additive"),
    [
        (NOISE, True),
        (lr.BandLimit(300, 3400), False),
        (lr.Telephone(seed=0), False),
        (lr.Gsm(seed=0), False),
    ],
)
def test_only_added_noise_is_mixed_anew(unseen, distortion, is_additive):
    clean, distorted = unseen[0].load_audio()[0], one(distortion, unseen[0]).load_audio()[0]
    assert Example.of(clean, distorted, 16000).is_additive == is_additive


@pytest.mark.parametrize(
    ("seconds", "steps", "taken"), [(5, 0, 4), (0, 3, 3), (5, 8, 8), (5, 2, 4)]
)
def test_training_lasts_until_both_its_time_and_its_steps_have_passed(
    monkeypatch, seconds, steps, taken
):
    monkeypatch.setattr(training, "time", SimpleNamespace(monotonic=count().__next__))
    assert len(list(training._progress(seconds, steps))) == taken


@pytest.mark.parametrize(("channel", "has_turns"), [(lr.Handset, True), (lr.Telephone, False)])
def test_speech_is_cut_into_turns_only_for_a_gated_channel(train, channel, has_turns):
    cuts = train.subset(first=1)
    audio = np.tile(cuts[0].load_audio()[0], 20)[: 8 * 16000]
    example = Example(audio, audio, False, Replay.between(cuts[0], channel(seed=0)(cuts)[0]))
    variations = Variations([example], lambda samples: lr.Fbank().extract(samples, 16000), 0)
    assert (np.median([len(variations.draw()[1]) for _ in range(9)]) < 400) == has_turns
    assert min(len(variations.draw(whole=True)[1]) for _ in range(9)) > 500


@pytest.mark.parametrize(("channel", "is_filled"), [(lr.Handset, True), (lr.Telephone, False)])
def test_only_the_target_of_a_gated_channel_gets_comfort_noise(train, channel, is_filled):
    cuts = train.subset(first=1)
    audio = np.pad(cuts[0].load_audio()[0], (8000, 0))
    example = Example(audio, audio, False, Replay.between(cuts[0], channel(seed=0)(cuts)[0]))
    target, _ = Variations([example], None, 0, adds_comfort=True)._resent(example, whole=True)
    assert target[:6000].std() / audio.std() == pytest.approx(0.025 * is_filled, abs=0.008)


@pytest.mark.skipif(not has_fast_bfloat16(), reason="Training on this processor is in float32")
@pytest.mark.parametrize("filters", [23, 40, 80, 128])
def test_gradients_in_bfloat16_are_those_of_float32(filters):
    torch.manual_seed(0)
    network = Network(filters, lookahead=1).to(memory_format=torch.channels_last)
    torch.nn.init.normal_(network.output.weight, std=0.1)
    views, gradients = torch.randn(2, 3, 100, filters), []
    for is_reduced in (False, True):
        with torch.autocast("cpu", enabled=is_reduced):
            loss = network(views).square().mean()
        gradients.append(torch.autograd.grad(loss, list(network.parameters())))
    for exact, reduced in zip(*gradients):
        assert (reduced - exact).norm() < 0.2 * exact.norm()
