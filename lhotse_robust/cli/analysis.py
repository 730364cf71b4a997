"""Commands that measure channels and audio."""

import heapq
from pathlib import Path
from typing import Any

import click
from tabulate import tabulate

from lhotse_robust.analysis.decorrelation import Decorrelation
from lhotse_robust.analysis.modulation_spectra import modulation_spectrum
from lhotse_robust.channel.gsm.chain import PAPER_CHANNELS
from lhotse_robust.channel.gsm.radio import Radio, simulate
from lhotse_robust.channel.gsm.traffic import CHANNELS, traffic_channel
from lhotse_robust.cli.options import PATH, echo_advice, executor_options
from lhotse_robust.corpora.sources import read_audio_cuts
from lhotse_robust.cuts.channels import each_channel
from lhotse_robust.features.mel import Mfcc, MfccConfig
from lhotse_robust.report.tables import as_grid

MAX_ROWS_SHOWN = 20


@click.command("gsm-table")
@click.option("--channel", type=click.Choice(CHANNELS), default="hs", show_default=True)
@click.option("--frames", type=click.IntRange(1), default=200_000, show_default=True)
@click.option("--soft-decisions", is_flag=True)
def gsm_table(channel: str, frames: int, soft_decisions: bool) -> None:
    """Print simulated GSM error rates beside the paper's, which are for TCH/HS."""
    rows = []
    for ber, fer, rber in PAPER_CHANNELS:
        radio = Radio(ber, seed=0, soft_decisions=soft_decisions)
        ours = simulate(traffic_channel(channel), radio, frames)
        rows.append([100 * rate for rate in (ber, ours.ber, ours.fer, fer, ours.rber, rber)])
    titles = ["BER asked, %", "BER", "FER", "paper's FER", "RBER", "paper's RBER"]
    click.echo(tabulate(rows, titles, "github", floatfmt=".3f"))


@click.command("plot-correlations")
@click.argument("picture", type=PATH)
@click.argument("cuts", type=PATH, nargs=-1, required=True)
@click.option("--threshold", default=0.2, show_default=True, help="For counting correlated pairs.")
def plot_correlations(picture: Path, cuts: tuple[Path, ...], threshold: float) -> None:
    """Compare PCA with the DCT on each set of CUTS, and count correlated cepstra."""
    from lhotse_robust.report.analyses import plot_decorrelation
    from lhotse_robust.report.plots import save_picture

    analyses = {}
    for path in cuts:
        manifest = each_channel(read_audio_cuts(path))
        analyses[str(path)] = Decorrelation.of_cuts(manifest, next(iter(manifest)).sampling_rate)
        click.echo(f"{path}: nondiagonality {analyses[str(path)].nondiagonality(threshold)}")
    save_picture(plot_decorrelation(analyses, threshold), picture)


@click.command("plot-modulation")
@click.argument("picture", type=PATH)
@click.argument("cuts", type=PATH, nargs=-1, required=True)
def plot_modulation(picture: Path, cuts: tuple[Path, ...]) -> None:
    """Plot the modulation spectra and 90% bandwidths of the MFCCs of each set of CUTS."""
    from lhotse_robust.report import analyses
    from lhotse_robust.report.plots import save_picture

    spectra = {}
    for path in cuts:
        manifest = each_channel(read_audio_cuts(path))
        # Frames are four times as dense as usual, so that fast modulations do not alias.
        rate = next(iter(manifest)).sampling_rate
        config = MfccConfig(rate, frame_shift=0.0025, window_type="hamming", use_energy=True)
        spectra[str(path)] = modulation_spectrum(manifest, Mfcc(config))
        click.echo(f"{path}: bandwidths in Hz {spectra[str(path)].bandwidths.tolist()}")
    save_picture(analyses.plot_modulation(spectra), picture)


@click.command()
@click.argument("speech", type=PATH)
@click.option("--out", type=PATH, default="exp/inspect", show_default=True)
@click.option(
    "--clean",
    type=PATH,
    help="Clean speech. It is made to sound like SPEECH, and the two are drawn side by side.",
)
@executor_options()
def inspect(speech: Path, out: Path, **options: Any) -> None:
    """Measure the bandwidth, noise and clipping of SPEECH, a manifest or a folder of audio."""
    from lhotse_robust.report.diagnosis import FIELDS, diagnose

    found = diagnose(speech, out, **options)
    worst = heapq.nsmallest(MAX_ROWS_SHOWN, found.cuts, lambda cut: (cut.bandwidth_hz, cut.snr_db))
    rows = [[cut.id, *(getattr(cut, name) for name in FIELDS)] for cut in worst]
    table = as_grid(rows, ["id", *FIELDS], disable_numparse=[0])
    click.echo(f"{table}\n\n{found.summary}")
    echo_advice(found.advice)
