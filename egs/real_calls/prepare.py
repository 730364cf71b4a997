"""Write a language model of the calls' phrases, and three folds of their callers."""

import re
import subprocess
import sys
from pathlib import Path

from lhotse import CutSet

import lhotse_robust as lr

FOLDS = 3

if __name__ == "__main__":
    cuts = lr.to_cuts(lr.prepare_folder(sys.argv[1])["all"])
    phrases = (re.sub(r"[^\w\s']", "", cut.supervisions[0].text) for cut in cuts)
    Path("phrases.txt").write_text("\n".join(phrases) + "\n", "utf-8")
    Path("phrases").mkdir(exist_ok=True)
    options = ["-s", "phrases.txt", "-a", "-c", "lower", "-o", "phrases/calls.lm"]
    subprocess.run([sys.executable, "-m", "pocketsphinx.lm", *options], check=True)
    for fold in range(FOLDS):
        scored = sorted(cuts.speakers)[fold::FOLDS]
        for name, is_scored in (("fit", False), ("score", True)):
            own = (cut for cut in cuts if (cut.supervisions[0].speaker in scored) == is_scored)
            CutSet.from_cuts(own).to_file(f"{name}{fold}.jsonl")
