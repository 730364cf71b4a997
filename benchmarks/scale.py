"""How the commands scale with hours of audio and with jobs: `python benchmarks/scale.py CORPORA`."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tabulate import tabulate

import lhotse_robust as lr
from lhotse_robust.corpora.manifests import write_cuts

NARROW = "BandLimit: {low_hz: 300, high_hz: 3400}"


def measure(*arguments: object) -> tuple[float, float]:
    """A command's seconds and peak megabytes."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "lhotse_robust", *map(str, arguments)]
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit(f"Failed: {command}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main(corpora: Path) -> None:
    an4 = lr.to_cuts(lr.prepare_an4(corpora / "an4")["train"])
    an4.subset(first=200).to_file("some.jsonl")
    measure(
        "train",
        "some.jsonl",
        "model",
        "--lexicon",
        corpora / "an4/etc/an4.dic",
        "--grammar",
        "loop",
    )
    rows: dict[str, list[float]] = {}
    for hours in (1, 10):
        clean, narrow = f"clean{hours}.jsonl.gz", f"narrow{hours}.jsonl.gz"
        cuts = round(hours * 3600 * len(an4) / sum(cut.duration for cut in an4))
        write_cuts((an4[i % len(an4)].with_id(f"cut{i}") for i in range(cuts)), clean)
        for command in (
            ["distort", clean, narrow, NARROW, "--audio-dir", "wav"],
            [
                "fit",
                "fix.yaml",
                "--clean",
                clean,
                "--distorted",
                narrow,
                "--step",
                "BandCompensator",
                "--step",
                "Deltas",
            ],
            ["extract", narrow, "features.jsonl.gz", "--extractor", "fix.yaml"],
            [
                "decode",
                "model",
                narrow,
                "words.txt",
                "--extractor",
                "fix.yaml",
                "--engine",
                "builtin",
            ],
        ):
            rows.setdefault(command[0], []).extend(measure(*command))
    titles = ["command", "1 h, s", "MB", "10 h, s", "MB", "time ratio", "memory ratio"]
    print(
        tabulate(
            [[k, *v, v[2] / v[0], v[3] / v[1]] for k, v in rows.items()], titles, "github", ".2f"
        )
    )

    write_cuts((an4[i % len(an4)].with_id(f"cut{i}") for i in range(4000)), "some.jsonl")
    amr = "distort", "some.jsonl", "gsm.jsonl", "Gsm: {codec: amr}", "--audio-dir", "wav", "--jobs"
    one, two = (measure(*amr, jobs)[0] for jobs in (1, 2))
    print(
        f"\nThree hours through AMR: {one:.0f} s with one job, {two:.0f} s with two: {one / two:.2f} times."
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        main(folder)
