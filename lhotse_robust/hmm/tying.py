"""Tying the states of cross-word triphones with decision trees."""

import heapq
import itertools
from dataclasses import dataclass, replace

import numpy as np

from lhotse_robust.errors import require
from lhotse_robust.hmm.graph import Path
from lhotse_robust.hmm.model import SILENCE, Topology

MAX_UNITS = 150  # the table of tied states grows with the cube
MIN_LEAF_FRAMES = 120


def frame_contexts(path: Path, topology: Topology) -> np.ndarray:
    """Return each frame's left unit, right unit, unit and state, from a context-free path."""
    units, firsts, lasts = np.transpose(path.unit_spans())
    padded = np.r_[SILENCE, units, SILENCE]
    contexts = np.repeat(np.column_stack([padded[:-2], padded[2:], units]), lasts - firsts, axis=0)
    return np.column_stack([contexts, path.pdfs - topology.pdfs[0, 0, contexts[:, 2], 0]])


@dataclass
class _Leaf:
    """A leaf of a decision tree: one state of one unit, in the contexts `left` × `right`."""

    unit: int
    state: int
    left: np.ndarray
    right: np.ndarray
    seen: np.ndarray  # rows of the statistics


def tie_states(
    topology: Topology,
    contexts: np.ndarray,
    frames: np.ndarray,
    count: int,
    variance_floor: np.ndarray,
) -> Topology:
    """Return a triphone topology with up to `count` pdfs, by growing decision trees.

    The leaf that gains most likelihood is split, until there are enough pdfs or too few frames.
    Every question divides all contexts, so a triphone that training never saw still reaches a leaf.
    """
    size = len(topology.units)
    require(
        size <= MAX_UNITS,
        f"Triphones allow at most {MAX_UNITS} phones, not {size}. Give a lexicon with fewer "
        "phones (without one, each word counts as a phone), or leave tied_states out.",
    )
    keys, inverse = np.unique(contexts, axis=0, return_inverse=True)
    sums = np.zeros((len(keys), 1 + 2 * frames.shape[1]))
    np.add.at(sums, inverse.ravel(), np.column_stack([np.ones(len(frames)), frames, frames**2]))
    questions = _questions(np.eye(size)[keys[:, 2]].T @ sums, variance_floor)

    order = itertools.count()
    queue: list[tuple[float, int, _Leaf, list[_Leaf]]] = []

    def enqueue(leaf: _Leaf) -> None:
        gain, halves = _best_split(leaf, keys, sums, questions, variance_floor)
        heapq.heappush(queue, (-gain, next(order), leaf, halves))

    everything = np.ones(size, bool)
    for unit, state in np.argwhere(topology.pdfs[0, 0] >= 0):
        seen = np.flatnonzero((keys[:, 2] == unit) & (keys[:, 3] == state))
        enqueue(_Leaf(unit, state, everything, everything, seen))
    while len(queue) < count and queue[0][3]:
        for half in heapq.heappop(queue)[3]:
            enqueue(half)

    pdfs = np.full((size, size, *topology.pdfs.shape[2:]), -1, np.int32)
    leaves = sorted((entry[2] for entry in queue), key=lambda leaf: (leaf.unit, leaf.state))
    for pdf, leaf in enumerate(leaves):
        pdfs[np.outer(leaf.left, leaf.right), leaf.unit, leaf.state] = pdf
    stay = topology.stay[[topology.pdfs[0, 0, leaf.unit, leaf.state] for leaf in leaves]]
    return Topology(topology.units, pdfs, stay)


def _best_split(
    leaf: _Leaf, keys: np.ndarray, sums: np.ndarray, questions: np.ndarray, floor: np.ndarray
) -> tuple[float, list[_Leaf]]:
    """Return the likelihood gain of a leaf's best question, and the two leaves that it gives."""
    answers = np.concatenate([questions[:, keys[leaf.seen, side]] for side in (0, 1)])
    total, yes = sums[leaf.seen].sum(axis=0), answers @ sums[leaf.seen]
    apart = _log_likelihood(yes, floor) + _log_likelihood(total - yes, floor)
    gains = apart - _log_likelihood(total, floor)
    gains[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < MIN_LEAF_FRAMES] = 0
    best = int(gains.argmax())
    if leaf.unit == SILENCE or gains[best] <= 0:
        return 0.0, []
    is_about_right, question = divmod(best, len(questions))
    members, rows, halves = questions[question], answers[best], []
    for units, seen in ((members, leaf.seen[rows]), (~members, leaf.seen[~rows])):
        if is_about_right:
            halves.append(replace(leaf, right=leaf.right & units, seen=seen))
        else:
            halves.append(replace(leaf, left=leaf.left & units, seen=seen))
    return float(gains[best]), halves


def _questions(unit_sums: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return the trees' questions: sets of similar units, found by bottom-up clustering.

    They come from the data, so no language needs a list of phonetic classes.
    """
    members = list(np.eye(len(unit_sums), dtype=bool))
    questions, sums = list(members), unit_sums
    while len(members) > 2:
        apart = _log_likelihood(sums, floor)
        losses = apart[:, None] + apart - _log_likelihood(sums[:, None] + sums, floor)
        np.fill_diagonal(losses, np.inf)
        pair = list(divmod(int(losses.argmin()), len(members)))
        questions.append(members[pair[0]] | members[pair[1]])
        members = [*(m for index, m in enumerate(members) if index not in pair), questions[-1]]
        sums = np.vstack([np.delete(sums, pair, axis=0), sums[pair].sum(axis=0)])
    return np.array(questions)


def _log_likelihood(sums: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Return one Gaussian's log-likelihood, up to a constant, from sums of [1, x, x²]."""
    means, squares = np.split(sums[..., 1:] / np.maximum(sums[..., :1], 1), 2, axis=-1)
    return -0.5 * sums[..., 0] * np.log(np.maximum(squares - means**2, floor)).sum(axis=-1)
