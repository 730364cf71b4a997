"""Triphones and the neural hybrids."""

from itertools import pairwise

import numpy as np
import pytest

import lhotse_robust as lr
from lhotse_robust.hmm import grammar, viterbi
from lhotse_robust.hmm.graph import compile_graph
from lhotse_robust.hmm.model import Topology
from lhotse_robust.hmm.tying import tie_states
from tests.support import LEXICON, error_rate, noise, write_cut

EXTRACTOR = lr.compensate(lr.Mfcc(), lr.Deltas())


def test_the_tree_finds_a_planted_context_and_places_an_unseen_one():
    """Units 2 and 3 sound alike. Unit 1 changes after 2, and is never seen after 3."""
    rng, plain = (
        np.random.default_rng(0),
        Topology.context_free(list("abcd"), states=1, silence_states=1),
    )
    rows = [
        (0, 0, 0, -9),
        (2, 0, 1, 3),
        (4, 0, 1, -3),
        (0, 0, 1, -3),
        (1, 0, 1, -3),
        (0, 0, 2, 20),
        (0, 0, 3, 20),
        (0, 0, 4, -20),
    ]
    table = np.repeat(rows, 200, axis=0)
    frames = table[:, 3:] + rng.normal(size=(len(table), 1))
    tied = tie_states(plain, table * [1, 1, 1, 0], frames, 6, np.full(1, 0.01))
    assert len(tied.stay) == 6
    assert tied.chain(1, left=2) != tied.chain(1, left=4) == tied.chain(1, left=0)
    assert (tied.pdfs >= 0).all()
    assert tied.chain(1, left=3) in (tied.chain(1, left=2), tied.chain(1, left=4))


@pytest.mark.parametrize("seed", range(5))
def test_every_unit_on_a_path_has_the_pdf_of_its_true_neighbours(seed):
    topology = Topology(["<sil>", "a", "b"], np.arange(27).reshape(3, 3, 3, 1), np.full(27, 0.5))
    topology.pdfs[:, :, 0] = 0
    lexicon = {"x": [["a"]], "y": [["b", "a"], ["b", "b", "b"]]}
    graph = compile_graph(grammar.bigram(["x", "y"], [["x", "y"]]), lexicon, topology)
    scores = np.random.default_rng(seed).normal(0, 9, (40, 27))
    path = viterbi.best_path(graph.weighted(topology.stay, 1, 0), scores)
    units = [0, *(unit for unit, _, _ in path.unit_spans()), 0]
    expected = [
        topology.pdfs[left, right, unit, 0]
        for left, unit, right in zip(units, units[1:], units[2:])
    ]
    assert [path.pdfs[first] for _, first, _ in path.unit_spans()] == expected
    assert len(path.words) > 3


@pytest.fixture(scope="module")
def triphones(train, tmp_path_factory):
    path = tmp_path_factory.mktemp("triphones") / "model"
    lr.Recognizer.train(
        train, EXTRACTOR, LEXICON, grammar="word-pair", tied_states=30, gaussians=2
    ).save(path)
    return lr.Recognizer.load(path)


def test_triphones_with_a_word_pair_grammar(triphones, unseen, engine):
    assert 18 < len(triphones.mixtures) <= 30
    assert error_rate(unseen, triphones.decode(unseen, engine=engine)) < 5


def test_a_word_pair_grammar_allows_only_its_pairs(triphones, train, unseen):
    sentence = ["<s>", *train[0].supervisions[0].text.split(), "</s>"]
    for words in triphones.with_grammar("word-pair", [train[0]]).decode(unseen).values():
        assert not words or set(pairwise(["<s>", *words, "</s>"])) <= set(pairwise(sentence))


@pytest.mark.filterwarnings("ignore:.*too short")
def test_the_hybrid(train, unseen, tmp_path, engine):
    lr.HybridRecognizer.train(train, EXTRACTOR, LEXICON, hidden=64, epochs=3).save(
        tmp_path / "model"
    )
    asr = lr.Recognizer.load(tmp_path / "model")
    assert error_rate(unseen, asr.decode(unseen, engine=engine)) < 5
    assert asr.decode([write_cut(tmp_path, "tiny", noise()[:9])], engine=engine) == {"tiny": []}
    with pytest.raises(lr.RobustError, match="adapts Gaussians"):
        asr.decode(unseen, adaptation=lr.JacAdaptation())


def test_multi_band_does_without_corrupted_bands(train, unseen, tmp_path):
    extractor = lr.compensate(lr.SubBandPlp(), lr.Deltas())
    asr = lr.MultiBandRecognizer.train(train, extractor, LEXICON, hidden=64, context=2)
    rumble = lr.BandLimit(high_hz=900)(
        lr.to_cuts({"recordings": [write_cut(tmp_path, "n", noise(5)).recording]})
    )
    noisy = lr.AddNoise(rumble, snr_db=-10, seed=0)(unseen)
    snrs = asr.network.estimated_snrs_db(noisy[0].compute_features(extractor))
    assert snrs[:2].max() < snrs[4:].min()
    assert error_rate(unseen, asr.decode(unseen)) < 5
    everything, by_hand, by_snr = (
        error_rate(unseen, asr.decode(noisy, adaptation=selection))
        for selection in (None, lr.BandSelection([5, 6, 7]), lr.BandSelection(min_snr_db=15))
    )
    assert max(by_hand, by_snr) < everything / 2
