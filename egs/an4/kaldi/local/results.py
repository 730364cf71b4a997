"""Print the table, and draw it as results.png, with the weight that suits the held-out speakers."""

from pathlib import Path

from tabulate import tabulate

from lhotse_robust.corpora.kaldi.tables import read_kaldi_table
from lhotse_robust.measuring.results import Row, totals_of
from lhotse_robust.report.plots import plot_table
from lhotse_robust.report.tables import Table
from lhotse_robust.scoring.counts import ErrorCounts
from lhotse_robust.scoring.statistics import Speakers

CONDITIONS = ["clean", "telephone", "gsm", "noise"]
SYSTEMS = {
    "nothing": "tri/decode_test",
    "our compensation": "tri/decode_fixed",
    "fMLLR": "sat/decode_test",
    "both": "sat/decode_fixed",
    "trained on our distortions": "retrained/decode_test",
}


def errors_in(path: Path, part: str) -> ErrorCounts:
    references, hypotheses = map(read_kaldi_table, (Path("data", part, "text"), path))
    return ErrorCounts.of(
        (text.split(), hypotheses.get(key, "").split()) for key, text in references.items()
    )


if __name__ == "__main__":
    tried = sorted(Path("exp/tri/decode_dev").glob("text_*"))
    best = min(tried, key=lambda path: errors_in(path, "dev").rate).name
    counts = {
        (system, condition): errors_in(
            Path("exp", f"{decoded}_{condition}".replace("test_clean", "test"), best), "test"
        )
        for system, decoded in SYSTEMS.items()
        for condition in CONDITIONS
    }
    speakers, rows = Speakers(read_kaldi_table(Path("data/test/utt2spk")).values()), {}
    for (system, condition), errors in counts.items():
        low, high = speakers.interval(errors)
        rows[system, condition] = Row(
            system=system,
            condition=condition,
            wer_low=low,
            wer_high=high,
            seconds=0,
            **totals_of(errors),
        )
    rates = [[system, *(rows[system, c].wer for c in CONDITIONS)] for system in SYSTEMS]
    print(f"Word error rates in percent, with a language model weight of {best[5:]}:\n")
    print(tabulate(rates, ["system", *CONDITIONS], "github", floatfmt=".1f"), end="\n\n")
    for condition in CONDITIONS[1:]:
        both, alone = counts["both", condition], counts["fMLLR", condition]
        gain, (low, high) = alone.rate - both.rate, speakers.gain_interval(both, alone)
        print(f"{condition}: both gain {gain:.1f} points over fMLLR alone [{low:.1f}, {high:.1f}]")
    (figure,) = plot_table(Table("", "wer", "words", list(SYSTEMS), CONDITIONS, rows))
    figure.savefig("results.png", dpi=90)
