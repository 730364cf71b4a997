"""Write AN4 as data directories, with speakers held out of training, and a noise for each part."""

import sys
from pathlib import Path

from lhotse import CutSet, Recording

import lhotse_robust as lr

DEV_EVERY = 10

if __name__ == "__main__":
    corpora, local = Path(sys.argv[1]), Path("data/local")
    parts = {name: lr.to_cuts(part) for name, part in lr.prepare_an4(corpora / "an4").items()}
    train, held_out = parts["train"], sorted(parts["train"].speakers)[::DEV_EVERY]
    parts["dev"] = [cut for cut in train if cut.supervisions[0].speaker in held_out]
    parts["train"] = [cut for cut in train if cut.supervisions[0].speaker not in held_out]
    for name, cuts in parts.items():
        lr.export_kaldi(cuts, f"data/{name}", local / "wav")

    babble = Recording.from_file(corpora / "noisex/babble.wav").to_cut()
    half = babble.duration // 2
    for name, start in (("train", 0), ("test", half)):
        noise = babble.truncate(offset=start, duration=half, preserve_id=True)
        CutSet.from_cuts([noise]).to_file(local / f"babble_{name}.jsonl")
