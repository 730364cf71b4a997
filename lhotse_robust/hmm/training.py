"""Viterbi training of a GMM-HMM from a flat start, with mixture splitting."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lhotse_robust.errors import RobustError
from lhotse_robust.gmm.em import em_step, single_gaussian, split, variance_floor_of
from lhotse_robust.hmm import grammar, viterbi
from lhotse_robust.hmm.graph import Graph, Path, compile_graph
from lhotse_robust.hmm.lexicon import Lexicon
from lhotse_robust.hmm.model import SILENCE, StateMixtures, Topology
from lhotse_robust.hmm.tying import frame_contexts, tie_states

VARIANCE_FLOOR = 0.05  # as a share of the variance over all frames
PRIOR_FRAMES = 50  # how many frames a mixture's average variance counts as, in each Gaussian
MIN_OCCUPANCY = 40  # frames for each Gaussian
SINGLE_GAUSSIAN_PASSES = 6
SPLITTING_PASSES = 12
FINAL_PASSES = 3
EM_STEPS_PER_PASS = 2


@dataclass(frozen=True, eq=False)
class Example:
    id: str
    features: np.ndarray
    words: list[str]


def align_example(
    example: Example, graph: Graph, topology: Topology, mixtures: StateMixtures
) -> Path:
    """Return the forced alignment of an utterance, scoring only the pdfs of its transcript."""
    scores = mixtures.score(example.features, np.bincount(graph.pdf, minlength=len(mixtures)) > 0)
    try:
        path = viterbi.best_path(graph.weighted(topology.stay, 1.0, 0.0), scores)
    except RobustError as error:
        raise RobustError(f"Cut {example.id}: {error}") from None
    if path is None:
        raise _too_short(example)
    return path


def train_model(
    examples: list[Example],
    lexicon: Lexicon,
    topology: Topology,
    gaussians: int,
    tied_states: int | None,
) -> tuple[Topology, StateMixtures]:
    """Train context-free models from a flat start and then, with `tied_states`, triphones."""
    pdfs = np.concatenate([_equal_alignment(example, lexicon, topology) for example in examples])
    frames = np.concatenate([example.features for example in examples])
    train = partial(_train_from_alignment, examples, frames, lexicon)
    flat_start = [1] * SINGLE_GAUSSIAN_PASSES
    if not tied_states:
        return train(topology, pdfs, flat_start + _growth(gaussians))[:2]
    topology, _, paths = train(topology, pdfs, [*flat_start, 2, 2, 4, 4, 4])
    contexts = np.concatenate([frame_contexts(path, topology) for path in paths])
    floor = variance_floor_of(frames, VARIANCE_FLOOR)
    tied = tie_states(topology, contexts, frames, tied_states, floor)
    return train(tied, tied.pdfs[tuple(contexts.T)], _growth(gaussians))[:2]


def _growth(gaussians: int) -> list[int]:
    """Return the number of Gaussians that a mixture may have in each training pass."""
    passes = min(SPLITTING_PASSES, 3 * gaussians.bit_length() - 3)
    sizes = np.geomspace(1, gaussians, passes + 1)[1:].round().astype(int)
    return sizes.tolist() + [gaussians] * FINAL_PASSES


def _train_from_alignment(
    examples: list[Example],
    frames: np.ndarray,
    lexicon: Lexicon,
    topology: Topology,
    pdfs: np.ndarray,
    sizes: list[int],
) -> tuple[Topology, StateMixtures, list[Path]]:
    """Alternate estimation and alignment, starting from the alignment in `pdfs`."""
    graphs = [compile_graph(grammar.transcript(e.words), lexicon, topology) for e in examples]
    floor = variance_floor_of(frames, VARIANCE_FLOOR)
    mixtures = [single_gaussian(frames, floor)] * len(topology.stay)
    step = partial(em_step, min_occupancy=MIN_OCCUPANCY, prior_frames=PRIOR_FRAMES)
    paths: list[Path] = []
    for index, size in enumerate(sizes):
        if index:
            joined = StateMixtures.join(mixtures)
            paths = [align_example(*both, topology, joined) for both in zip(examples, graphs)]
            pdfs = np.concatenate([path.pdfs for path in paths])
        counts = np.bincount(pdfs, minlength=len(mixtures))
        groups = np.split(frames[np.argsort(pdfs, kind="stable")], counts.cumsum()[:-1])
        for pdf, aligned in enumerate(groups):
            if len(aligned) >= 3:
                mixtures[pdf] = split(mixtures[pdf], size, min_weight=MIN_OCCUPANCY / len(aligned))
                for _ in range(EM_STEPS_PER_PASS):
                    mixtures[pdf] = step(mixtures[pdf], aligned, variance_floor=floor)
        stays = np.bincount(pdfs[1:][pdfs[1:] == pdfs[:-1]], minlength=len(mixtures))
        topology = replace(topology, stay=np.clip((stays + 1) / (counts + 2), 0.05, 0.99))
    return topology, StateMixtures.join(mixtures), paths


def _equal_alignment(example: Example, lexicon: Lexicon, topology: Topology) -> np.ndarray:
    """Share the frames equally among the states, with silence at both ends if there is room."""
    speech = [
        pdf
        for word in example.words
        for phone in min(lexicon[word], key=len)
        for pdf in topology.chain(topology.unit_ids[phone])
    ]
    silence = list(topology.chain(SILENCE))
    frames = len(example.features)
    for states in (silence + speech + silence, speech or silence):
        if 0 < len(states) <= frames:
            return np.array(states)[np.arange(frames) * len(states) // frames]
    raise _too_short(example)


def _too_short(example: Example) -> RobustError:
    return RobustError(
        f"Cut {example.id}: its {len(example.features)} frames are too short for its transcript of "
        f"{len(example.words)} words. Correct or remove the cut, or use fewer states."
    )
