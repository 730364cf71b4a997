"""Phone targets for k2's CTC loss, and a graph to decode words with."""

import math
import re
from pathlib import Path

import k2
import torch
from model import SUBSAMPLING

BLANK_PENALTY = 2.25  # without it, the decoder drops short and rare words
NEAREST_PHONES = {"DH": "D", "NG": "N", "OY": "OW", "SH": "CH", "UH": "AH", "ZH": "JH"}  # in AN4


class Graphs:
    """Token 0 is the blank. As in AN4's own language model, all words are equally likely.

    A unigram of its training text, which is mostly spelling, would hear "yes" as "S".
    """

    def __init__(self, lexicon: Path) -> None:
        entries = [line.split() for line in lexicon.read_text().splitlines()]
        self.phones = phones = sorted({phone for entry in entries for phone in entry[1:]})
        self.num_tokens = len(phones) + 1
        self.spellings = {  # a word's last variant wins, which makes "A" the letter
            re.sub(r"\(\d+\)", "", word): [phones.index(phone) + 1 for phone in spelling]
            for word, *spelling in entries
        }
        self.words = ["<eps>", *self.spellings]
        arcs, states = [], 1
        for word, tokens in self.spellings.items():
            path = [0, *range(states, states + len(tokens) - 1), 0]
            states += len(tokens) - 1
            labelled = self.words.index(word), -math.log(len(self.spellings))
            for i, token in enumerate(tokens):
                arcs.append((path[i], path[i + 1], token, *(labelled if i == 0 else (0, 0.0))))
        lines = [" ".join(map(str, arc)) for arc in sorted([*arcs, (0, states, -1, -1, 0.0)])]
        words = k2.arc_sort(k2.Fsa.from_str("\n".join([*lines, str(states)]), num_aux_labels=1))
        graph = k2.connect(k2.compose(k2.ctc_topo(len(phones)), words))
        self.decoding = k2.arc_sort(k2.create_fsa_vec([graph]))

    def add_spellings(self, dictionary: Path) -> None:
        """Let training use further words of a CMU dictionary. The decoder still has only AN4's."""
        for word, *spelling in map(str.split, dictionary.read_text("utf-8").splitlines()):
            phones = [p if p in self.phones else NEAREST_PHONES.get(p) for p in spelling]
            if set(phones) <= set(self.phones):
                tokens = [self.phones.index(phone) + 1 for phone in phones]
                self.spellings.setdefault(word.upper().replace("'", ""), tokens)

    def tokens_of(self, text: str) -> list[int]:
        return [token for word in text.split() for token in self.spellings[word]]

    def loss(self, log_probs: torch.Tensor, supervisions: dict) -> torch.Tensor:
        targets = list(map(self.tokens_of, supervisions["text"]))
        return k2.ctc_loss(k2.ctc_graph(targets), dense(log_probs, supervisions), reduction="sum")

    def decode(self, log_probs: torch.Tensor, supervisions: dict) -> list[list[str]]:
        log_probs = log_probs - BLANK_PENALTY * torch.eye(self.num_tokens)[0]
        lattices = k2.intersect_dense_pruned(
            self.decoding, dense(log_probs, supervisions), 20, 4, 30, 10000
        )
        paths = k2.shortest_path(lattices, use_double_scores=True)
        return [
            [self.words[label] for label in paths[i].aux_labels.tolist() if label > 0]
            for i in range(len(log_probs))
        ]


def dense(log_probs: torch.Tensor, supervisions: dict) -> k2.DenseFsaVec:
    """Lhotse sorts a batch longest first, as k2 needs."""
    lengths = (supervisions["num_frames"] + SUBSAMPLING - 1) // SUBSAMPLING
    segments = torch.stack(
        [supervisions["sequence_idx"], torch.zeros_like(lengths), lengths], dim=1
    )
    return k2.DenseFsaVec(log_probs, segments.int())
