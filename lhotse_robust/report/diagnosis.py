"""What is wrong with a corpus's audio, as tables, plots and manifests of the affected cuts."""

import csv
import shlex
import textwrap
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from lhotse import CutSet
from lhotse.cut import Cut

from lhotse_robust.analysis.inspection import inspect_cuts
from lhotse_robust.corpora.manifests import read_cuts, write_cuts
from lhotse_robust.corpora.sources import is_plain_audio, read_all_speech, read_audio_cuts
from lhotse_robust.cuts.channels import each_channel
from lhotse_robust.cuts.reading import audio_at, sample_pieces
from lhotse_robust.cuts.speech_pieces import speech_pieces
from lhotse_robust.dsp.quality import CLIPPED_ABOVE, NARROW_BELOW_HZ, NOISY_BELOW_DB
from lhotse_robust.errors import RobustError, warn
from lhotse_robust.files.atomic import PathLike, atomic_path, protect_inputs
from lhotse_robust.measuring.results import Paragraph
from lhotse_robust.report.analyses import plot_calls, plot_quality
from lhotse_robust.report.plots import save_picture
from lhotse_robust.report.tables import for_spreadsheet
from lhotse_robust.transforms.matched_channel import MatchedChannel

FIELDS = ("sampling_rate", "low_hz", "bandwidth_hz", "snr_db", "clipped")
CALLS_DRAWN = 100
_FILES = ("cuts.jsonl.gz", "table.tsv", "plot.png", "matched.png")
_SUBSETS = ("narrowband.jsonl.gz", "wideband.jsonl.gz", "noisy.jsonl.gz")


@dataclass(frozen=True)
class Diagnosis:
    cuts: CutSet  # with the fields of `inspect_cuts`
    summary: str
    advice: list[Paragraph]


def diagnose(
    speech: PathLike,
    out: PathLike,
    *,
    clean: PathLike | None = None,
    executor: Executor | None = None,
) -> Diagnosis:
    """Measure the bandwidth, noise and clipping of a manifest or a folder, as the command `inspect` does.

    The folder `out` gets a table, a plot and manifests. Any `clean` speech is made to sound like
    the speech, and the two are drawn side by side.

    Returns:
        The `cuts`, with the fields of `inspect_cuts`, a `summary`, and paragraphs of `advice`,
        each with a `text` and any `code` to run.
    """
    paths = [Path(out, name) for name in _FILES + _SUBSETS]
    manifest, table, picture, matched, narrowband, wideband, noisy = paths
    for path in paths:
        protect_inputs(path, speech, clean)
    write_cuts(inspect_cuts(each_channel(_utterances(Path(speech))), executor=executor), manifest)
    cuts = read_cuts(manifest)
    rows = [[for_spreadsheet(cut.id), *(getattr(cut, name) for name in FIELDS)] for cut in cuts]
    with atomic_path(table) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter="\t").writerows([["id", *FIELDS], *rows])
    rates, _, bandwidths, snrs, clipped = np.array([row[1:] for row in rows]).T
    save_picture(plot_quality(bandwidths, snrs, clipped), picture)
    is_narrow = bandwidths < NARROW_BELOW_HZ
    summary = (
        f"Of {len(rows)} cuts, {is_narrow.sum()} are narrowband, "
        f"{(is_narrow & (bandwidths < 0.4 * rates)).sum()} of them hidden in files of a higher rate; "
        f"{(snrs < NOISY_BELOW_DB).sum()} are noisy; {(clipped > CLIPPED_ABOVE).sum()} are clipped."
        f"\nAll of them: {table}, {picture}, and {manifest} with those fields."
    )
    if clean:
        try:
            channel = _draw_matched(Path(clean), cuts, matched, executor)
            summary += f"\n\n{textwrap.fill(str(channel), 100)}\n"
            summary += f"Real and simulated calls: {matched}"
        except RobustError as error:  # the measurements stand without it
            warn(f"No channel was matched. {error}")

    def subset(path: Path, belongs: Callable[[Cut], bool]) -> Path | None:
        if not any(map(belongs, cuts)):
            return None
        write_cuts(filter(belongs, cuts), path)
        return path

    good = clean or subset(
        wideband, lambda c: c.bandwidth_hz >= NARROW_BELOW_HZ and c.snr_db >= NOISY_BELOW_DB
    )
    command = ["lhotse-robust", "fit", Path(out, "extractor.yaml")]
    command += ["--clean", good or "YOUR_CLEAN_SPEECH"]
    if (edges := bandwidths[is_narrow & (bandwidths > 0)]).size:
        typical = np.sort(edges)[len(edges) // 2]
        target = subset(narrowband, lambda c: abs(c.bandwidth_hz / typical - 1) < 0.12)
        problem, step = f"the cuts that end near {typical:g} Hz", ["--target", target]
    elif (snrs < NOISY_BELOW_DB).any():
        target = subset(noisy, lambda cut: cut.snr_db < NOISY_BELOW_DB)
        problem, step = "the noise", ["--step", "JacEnhancer"]
    else:
        text = "No cut is narrowband or noisy, so there is nothing to compensate."
        return Diagnosis(cuts, summary, [Paragraph(text)])
    checked = Paragraph(
        f"Whether compensating {problem} helps depends on your model. Models trained on clean speech "
        "usually gain, and those trained on varied audio, such as Whisper, often lose. This keeps "
        "only what helps yours:",
        shlex.join(map(str, [*command, "--target", target, "--for-model", "YOUR_MODEL"])),
    )
    unchecked = Paragraph(
        "Or, without that check, for a model trained on Lhotse's Fbank of clean speech:",
        shlex.join(map(str, [*command, "--front-end", "lhotse.Fbank", *step])),
    )
    return Diagnosis(cuts, summary, [checked, unchecked])


def _utterances(speech: Path) -> CutSet:
    """Audio can be measured even if its transcripts cannot be read."""
    try:
        return read_all_speech(speech)
    except RobustError as error:
        if not is_plain_audio(speech):
            raise
        cuts = read_audio_cuts(speech)  # raises if the fault lies in the audio
        warn(f"The manifests will have no transcripts or speakers. {error}")
        return cuts


def _draw_matched(
    speech: Path, calls: CutSet, path: Path, executor: Executor | None
) -> MatchedChannel:
    clean = each_channel(read_audio_cuts(speech))
    channel = MatchedChannel.fit(clean, calls, seed=0, resampling_images=False, executor=executor)
    real = speech_pieces(calls, CALLS_DRAWN, executor) or sample_pieces(calls, CALLS_DRAWN)
    spoken = sample_pieces(clean, CALLS_DRAWN)
    rate = max(cut.sampling_rate for cut in real)
    sides = {"real": real, "simulated": channel(CutSet.from_cuts(spoken))}
    audio = {name: [audio_at(rate, cut) for cut in cuts] for name, cuts in sides.items()}
    save_picture(plot_calls(audio, rate), path)
    return channel
