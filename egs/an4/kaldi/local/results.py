"""Print the table, and draw it as results.png, with the weight that suits the held-out speakers."""

from pathlib import Path

import numpy as np
from tabulate import tabulate

from lhotse_robust.corpora.kaldi_tables import read_kaldi_table
from lhotse_robust.report.plots import plot_table
from lhotse_robust.report.tables import Table
from lhotse_robust.scoring.counts import count_errors, error_rate
from lhotse_robust.scoring.statistics import Speakers

CONDITIONS = ["clean", "telephone", "gsm", "noise"]
SYSTEMS = {
    "nothing": "tri/decode_test",
    "our compensation": "tri/decode_fixed",
    "fMLLR": "sat/decode_test",
    "both": "sat/decode_fixed",
    "trained on our distortions": "retrained/decode_test",
}


def errors_in(hypotheses: Path, part: str) -> np.ndarray:
    said, heard = map(read_kaldi_table, (Path("data", part, "text"), hypotheses))
    return np.array([count_errors(said[key].split(), heard.get(key, "").split()) for key in said])


if __name__ == "__main__":
    tried = sorted(Path("exp/tri/decode_dev").glob("text_*"))
    best = min(tried, key=lambda path: error_rate(errors_in(path, "dev"))).name
    counts = {
        (system, condition): errors_in(
            Path("exp", f"{decoded}_{condition}".replace("test_clean", "test"), best), "test"
        )
        for system, decoded in SYSTEMS.items()
        for condition in CONDITIONS
    }
    speakers = Speakers(read_kaldi_table(Path("data/test/utt2spk")).values())
    rows = {cell: speakers.summarise(own) for cell, own in counts.items()}
    rates = [[system, *(rows[system, c]["wer"] for c in CONDITIONS)] for system in SYSTEMS]
    print(f"Word error rates in percent, with a language model weight of {best[5:]}:\n")
    print(tabulate(rates, ["system", *CONDITIONS], "github", floatfmt=".1f"), end="\n\n")
    for condition in CONDITIONS[1:]:
        both, alone = counts["both", condition], counts["fMLLR", condition]
        gain, (low, high) = (
            error_rate(alone) - error_rate(both),
            speakers.gain_interval(both, alone),
        )
        print(f"{condition}: both gain {gain:.1f} points over fMLLR alone [{low:.1f}, {high:.1f}]")
    (figure,) = plot_table(Table("", "wer", "words", list(SYSTEMS), CONDITIONS, rows))
    figure.savefig("results.png", dpi=90)
