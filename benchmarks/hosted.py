"""Time `evaluate` on a mock service that allows 5 requests a second, and fails one in ten.

python -m benchmarks.hosted
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tabulate import tabulate

from tests.models.service import Service, word_for
from tests.support import noise, write_cut

UTTERANCES, PER_SECOND, FAULTS, LATENCY = 300, 5, 0.1, 0.5
LIMITS = {
    "a bucket of 5 tokens": {"burst": 5},
    "5 in each whole second, with Retry-After": {"burst": None, "retry_after": 1},
    "a fifth of a second between requests": {"burst": 1},
}


def measure(folder: Path, limit: dict) -> list:
    with Service(PER_SECOND, faults=FAULTS, latency=LATENCY, **limit) as service:
        out = Path(tempfile.mkdtemp(dir=folder))
        command = ["evaluate", folder / "speech", "--model", service.spec_in(folder), "--out", out]
        command += ["--condition", "clean", "--concurrency", "16"]
        start = time.monotonic()
        subprocess.run(
            [sys.executable, "-m", "lhotse_robust", *command], check=True, capture_output=True
        )
        seconds = time.monotonic() - start
    shortest = (service.statuses[200] + service.statuses[503]) / PER_SECOND
    rate = json.loads((out / "results.json").read_text())["rows"][0]["wer"]
    return [rate, seconds, shortest, seconds / shortest, service.statuses[429]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        (speech := Path(scratch, "speech")).mkdir()
        for length in range(4000, 4000 + UTTERANCES):
            write_cut(speech, str(length), noise()[:length])
            (speech / f"{length}.txt").write_text(word_for(length))
        rows = [[name, *measure(Path(scratch), limit)] for name, limit in LIMITS.items()]
    titles = ["limit", "errors, %", "seconds", "shortest possible", "ratio", "over the limit"]
    print(tabulate(rows, titles, "github", floatfmt=".2f"))
