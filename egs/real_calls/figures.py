"""The figures of run.sh that no command gives: python figures.py FUNCTION ARGUMENT..."""

import json
import re
import sys
from collections import defaultdict
from itertools import accumulate
from pathlib import Path

import numpy as np
from lhotse import CutSet

from lhotse_robust.measuring.utterances import read_utterances
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.normalization import Tokenizer

ENGLISH = Tokenizer("english", "word", "en")


def found(calls: str, turns: str) -> None:
    """A turn is found if over half of it lies in cuts."""
    cuts, shares, used = CutSet.from_file(turns).to_eager(), [], set()
    for true in (s for call in CutSet.from_file(calls) for s in call.supervisions):
        same_call = (cut for cut in cuts if cut.recording_id == true.recording_id)
        overlaps = {c.id: min(c.end, true.end) - max(c.start, true.start) for c in same_call}
        shares.append(sum(s for s in overlaps.values() if s > 0) / true.duration)
        used |= {cut_id for cut_id, seconds in overlaps.items() if seconds > 0}
    print(f"{np.mean(np.array(shares) > 0.5):.1%} found; {len(cuts) - len(used)} cuts hold no turn")


def labels(manifest: str, *reports: str) -> None:
    """Each model's rate: true, true on the labelled turns, and against the labels."""
    texts = texts_in(manifest)
    for name, lines in (item for report in reports for item in answers_in(report).items()):
        kept = [line | {"label": texts[line["id"]]} for line in lines if line["id"] in texts]
        figures = rate(lines), rate(kept), rate(kept, "label")
        print(name, f"{len(kept)} of {len(lines)}", *figures)
    print("the labels themselves", rate([line | {"text": line["label"]} for line in kept]))


def gains(manifest: str, report: str) -> None:
    """Each model's rate on all turns, with spelt letters joined, and on phrases that no label has."""
    phrases = {"".join(ENGLISH(text)) for text in texts_in(manifest).values()}
    for name, lines in answers_in(report).items():
        new = [line for line in lines if "".join(ENGLISH(line["reference"])) not in phrases]
        text = "".join(line["text"] for line in lines)
        style = {kind: len(re.findall(kind, text)) for kind in (",", "[.?!]", "[A-Z]", r"\d")}
        print(name, rate(lines), rate(lines, joins=True), f"{len(new)} new:", rate(new), style)


def first(minutes: str, calls: str, manifest: str, output: str) -> None:
    """Write the labels of the first so many minutes of the calls."""
    cuts = sorted(read_utterances(calls), key=lambda cut: cut.id)
    ends = accumulate(cut.duration for cut in cuts)
    ids = {cut.id for cut, end in zip(cuts, ends) if end <= 60 * float(minutes)}
    CutSet.from_cuts(cut for cut in CutSet.from_file(manifest) if cut.id in ids).to_file(output)


def texts_in(manifest: str) -> dict[str, str]:
    return {cut.id: cut.supervisions[0].text for cut in CutSet.from_file(manifest)}


def answers_in(report: str) -> dict[str, list[dict]]:
    by_system = defaultdict(list)
    for line in map(json.loads, Path(report, "hypotheses.jsonl").read_text("utf-8").splitlines()):
        by_system[line["label"]].append(line)
    return by_system


def rate(lines: list[dict], reference: str = "reference", joins: bool = False) -> str:
    pairs = [ENGLISH.pair(line[reference], line["text"]) for line in lines]
    if joins:
        pairs = [[re.sub(r"(?<=\b\w) (?=\w\b)", "", " ".join(s)).split() for s in p] for p in pairs]
    return f"{ErrorCounts.of(pairs).rate:.1f}"


if __name__ == "__main__":
    {f.__name__: f for f in (found, labels, gains, first)}[sys.argv[1]](*sys.argv[2:])
