"""Both engines against a search by brute force."""

import itertools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import lhotse_robust as lr
from lhotse_robust.hmm import grammar, network, viterbi
from lhotse_robust.hmm.graph import compile_graph
from lhotse_robust.hmm.model import Topology
from lhotse_robust.hmm.search import Search

LEXICON = {"x": [["a"]], "y": [["b", "a"], ["b"]]}
STAY = np.array([0.6, 0.3, 0.8, 0.5, 0.7])
TOPOLOGY = replace(Topology.context_free(["a", "b"], states=2, silence_states=1), stay=STAY)
SPELLINGS = {None: [[0]], "x": [[1, 2]], "y": [[3, 4, 1, 2], [3, 4]]}
LM_WEIGHT, PENALTY = 2.0, 0.5


def search(engine, words=("x", "y")):
    graph = compile_graph(grammar.word_loop(words), LEXICON, TOPOLOGY)
    return Search(graph.weighted(STAY, LM_WEIGHT, PENALTY), engine)


def brute_force(scores):
    """The best score of every word sequence, by trying every sequence of states and durations."""
    best, frames = {}, len(scores)
    for length in range(1, frames + 1):
        for tokens in itertools.product(SPELLINGS, repeat=length):
            words = tuple(token for token in tokens if token)
            for spelling in itertools.product(*(SPELLINGS[token] for token in tokens)):
                states = list(itertools.chain(*spelling))
                for edges in itertools.combinations(range(1, frames), len(states) - 1):
                    durations = np.diff([0, *edges, frames])
                    score = scores[np.arange(frames), np.repeat(states, durations)].sum()
                    score += (
                        np.log(STAY[states]) * (durations - 1) + np.log(1 - STAY[states])
                    ).sum()
                    score += len(words) * (LM_WEIGHT * np.log(0.5) - PENALTY)
                    best[words] = max(score, best.get(words, -np.inf))
    return sorted(best.items(), key=lambda item: -item[1])


def random_scores(seed, frames=6):
    return np.random.default_rng(seed).normal(-50, 4, (frames, 5)).astype(np.float32)


def test_best_path(engine):
    batch = [random_scores(seed, 3 + seed % 4) for seed in range(8)]
    for scores, path in zip(batch, search(engine).best_paths(batch)):
        words, score = brute_force(scores)[0]
        assert (tuple(path.words), path.score) == (words, pytest.approx(score, abs=1e-3))


def test_nbest(k2):
    scores = random_scores(0)
    found = [
        (tuple(p.words), pytest.approx(p.score, abs=1e-3))
        for p in search("k2").k2.nbest([scores], 5)[0]
    ]
    assert brute_force(scores)[:5] == found


def test_no_path_is_none_and_leaves_the_batch_whole(engine):
    graph = compile_graph(grammar.transcript(["x", "x"]), LEXICON, TOPOLOGY)
    batch = [random_scores(0, frames) for frames in (3, 0, 9)]
    paths = Search(graph.weighted(STAY, 1, 0), engine).best_paths(batch)
    assert [path and path.words for path in paths] == [None, None, ["x", "x"]]


def test_a_beam_that_lets_no_path_end_is_widened(k2, monkeypatch):
    monkeypatch.setattr("lhotse_robust.hmm.k2_search.MIN_ACTIVE_STATES", 1)
    scores = np.full((12, 5), -500, np.float32)
    scores[:, 0] = 0
    graph = compile_graph(grammar.transcript(["x", "y"]), LEXICON, TOPOLOGY)
    (path,) = Search(graph.weighted(STAY, 1, 0), "k2").k2.best_paths([scores], beam=1.0)
    assert path.words == ["x", "y"]


def test_homophones_do_not_tie(engine):
    graph = compile_graph(grammar.word_loop(["o", "oh"]), {"oh": [["a"]], "o": [["a"]]}, TOPOLOGY)
    scores = np.tile(np.float32([-9, 0, 0, -9, -9]), (4, 1))
    assert Search(graph.weighted(STAY, 1, 0), engine).best_paths([scores])[0].words == ["oh"]


def test_limits_are_refused(monkeypatch):
    monkeypatch.setattr(viterbi, "MAX_CELLS", 10)
    with pytest.raises(lr.RobustError, match="Split the cut"):
        search("builtin").best_paths([random_scores(0)])
    monkeypatch.setattr(network, "MAX_UNIT_ARCS", 3)
    with pytest.raises(lr.RobustError, match="smaller lexicon"):
        search("builtin")


def test_a_broken_k2_is_explained(tmp_path):
    (tmp_path / "k2.py").write_text("raise ImportError('undefined symbol: torch_abi')")
    code = "from lhotse_robust.hmm.search import *; print(describe_engine(choose_engine('auto')))"
    output = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert "built-in" in output
    assert "undefined symbol: torch_abi" in output
