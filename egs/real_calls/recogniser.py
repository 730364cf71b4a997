"""Train our recogniser on AN4 through each channel, and count the real turns whose word it misses."""

import re
import sys
from pathlib import Path

import numpy as np
from lhotse import CutSet

import lhotse_robust as lr

EXTRACTOR = lr.compensate(lr.Mfcc(), lr.Cmn(), lr.Deltas())


def words_of(cut) -> set[str]:
    return set(re.findall(r"[\w']+", cut.supervisions[0].text.upper()))


def missed(recogniser: lr.Recognizer, turns: CutSet) -> str:
    heard = recogniser.decode(turns)
    return f"{np.mean([not words_of(cut) <= set(heard[cut.id]) for cut in turns]):.0%}"


if __name__ == "__main__":
    corpora = Path(sys.argv[1])
    training = lr.to_cuts(lr.prepare_an4(corpora / "an4")["train"])
    tested, others = (
        lr.to_cuts(lr.prepare_folder(corpora / "calls" / part)["all"])
        for part in ("dev", "untranscribed")
    )
    known = set().union(*map(words_of, training))
    turns = tested.filter(lambda cut: words_of(cut) <= known).to_eager().resample(16000)
    versions = {
        "clean speech": training,
        "Telephone": lr.Telephone(seed=0)(training),
        "Handset and Mp3": lr.Mp3(seed=0)(lr.Handset(seed=0)(training)),
        "MatchedChannel": lr.MatchedChannel.fit(training, others, seed=0)(training),
    }
    print(f"Of {len(turns)} turns, with whole-word models and with phones:")
    for name, cuts in versions.items():
        lexicons = None, corpora / "an4/etc/an4.dic"
        print(name, *(missed(lr.Recognizer.train(cuts, EXTRACTOR, own), turns) for own in lexicons))
