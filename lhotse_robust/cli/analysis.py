"""Commands that measure channels and audio."""

import click
from tabulate import tabulate

from lhotse_robust.channel.gsm import PAPER_CHANNELS
from lhotse_robust.channel.radio import Radio, simulate
from lhotse_robust.channel.traffic import CHANNELS, traffic_channel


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


COMMANDS = [gsm_table]
