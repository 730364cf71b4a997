"""The arguments and output that several commands share."""

import textwrap
from collections.abc import Callable, Iterable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any

import click
from lhotse import FeatureExtractor

from lhotse_robust.errors import RobustError
from lhotse_robust.features.compensated import Compensated, compensate, load_extractor
from lhotse_robust.features.fitting import Role
from lhotse_robust.features.kaldi_conf import read_kaldi_conf
from lhotse_robust.files.text import legacy_encoding
from lhotse_robust.files.yaml_file import parse_yaml
from lhotse_robust.hmm.search import ENGINES
from lhotse_robust.measuring.methods import Method
from lhotse_robust.measuring.results import Paragraph
from lhotse_robust.models.registry import USAGE
from lhotse_robust.parallel import available_cores, dask_executor, open_executor
from lhotse_robust.scoring.normalization import NORMALIZATIONS, UNITS

PATH = click.Path(path_type=Path)
Command = Callable[..., None]
MODEL_HELP = f"{USAGE}, or the file of one of our recognisers."
FRONT_END_HELP = (
    "A name such as Fbank, lhotse.Fbank or 'Mfcc: {num_ceps: 20}', a YAML file, "
    "or Kaldi's mfcc.conf or fbank.conf."
)
FIT_FLAGS = {
    Role.CLEAN: "clean",
    Role.UNPAIRED_CLEAN: "clean",
    Role.DISTORTED: "distorted",
    Role.TARGET: "target",
}

engine_option = click.option(
    "--engine", type=click.Choice(ENGINES), help="The search. By default k2, wherever it imports."
)


encoding_option = click.option(
    "--encoding",
    expose_value=False,
    callback=lambda context, _, name: context.with_resource(legacy_encoding(name)),
    help="The code page of any text that is not Unicode, such as cp1252. By default it is guessed.",
)
part_option = click.option(
    "--part", help="The split to use, such as test, if the speech has several. 'all' pools them."
)
resample_option = click.option(
    "--resample", is_flag=True, help="Bring the audio to the extractor's rate."
)


def scoring_options(normalization: str) -> Callable[[Command], Command]:
    """Add --normalization, with this default, and --unit."""

    unit = click.option(
        "--unit",
        type=click.Choice(UNITS),
        default="auto",
        help="What errors are counted in. By default, characters for scripts without spaces.",
    )
    normalizing = click.option(
        "--normalization",
        type=click.Choice(NORMALIZATIONS),
        default=normalization,
        show_default=True,
        help="'basic' drops punctuation, and 'english' also unifies numbers and spellings. 'whisper' "
        "is as in published figures, and 'digits' counts each digit of a number.",
    )
    return lambda command: normalizing(unit(command))


def model_options(command: Command) -> Command:
    """Add the flags that say how a model runs. One that cannot follow a flag refuses it."""
    batch_size = click.option(
        "--batch-size", type=click.IntRange(1), help="Utterances for the model at once."
    )
    device = click.option("--device", help="Where the model runs, such as cpu or cuda:0.")
    language = click.option(
        "--language",
        metavar="CODE",
        help="The language, such as en, for the model and the scoring.",
    )
    return language(device(batch_size(command)))


def executor_options(all_cores: bool = False) -> Callable[[Command], Command]:
    """Adds --jobs and --scheduler, and passes the command an `executor`."""

    def decorate(command: Command) -> Command:
        @click.option(
            "-j",
            "--jobs",
            type=click.IntRange(1, 1024),
            default=available_cores() if all_cores else 1,
            show_default=True,
            help="Worker processes.",
        )
        @click.option("--scheduler", help="A Dask scheduler's address, to use in place of --jobs.")
        @wraps(command)
        def with_executor(jobs: int, scheduler: str | None, **arguments: Any) -> None:
            with dask_executor(scheduler) if scheduler else open_executor(jobs) as executor:
                command(executor=executor, **arguments)

        return with_executor

    return decorate


def parse_method(family: str, text: str) -> Method:
    return Method.parse(family, parse_yaml(text, repr(text)), "the command line")


def build_extractor(
    front_end: str, steps: Iterable[str], sampling_rate: int, data: Mapping[Role, Any]
) -> Compensated:
    """From a front end's name or file, fitting on `data` the steps that need it."""

    def build(method: Method, available: Mapping[Role, Any]) -> Any:
        for role in method.needs():
            if available.get(role) is None:
                flag = FIT_FLAGS.get(role)
                how = f"Run `fit` with --{flag}" if flag else "Use a recipe or Python"
                raise RobustError(f"{method.name} must be fitted. {how}.")
        return method.build(available)

    base: FeatureExtractor
    if front_end.endswith((".yaml", ".yml")):
        base = load_extractor(front_end)
    elif front_end.endswith(".conf"):
        base = read_kaldi_conf(front_end)
    else:
        method = parse_method("front end", front_end)
        base = build(method.with_defaults(sampling_rate=sampling_rate), data)
    extractor = compensate(base)
    for step in [parse_method("step", text) for text in steps]:
        extractor = compensate(extractor, build(step, {**data, Role.BASE: extractor}))
    return extractor


def wrapped(text: str) -> str:
    return "\n" + textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)


def echo_advice(paragraphs: list[Paragraph]) -> None:
    for paragraph in paragraphs:
        click.echo(wrapped(paragraph.text))
        if paragraph.code:
            click.echo("\n" + textwrap.indent(paragraph.code, "    "))
