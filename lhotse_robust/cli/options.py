"""The arguments and output that several commands share."""

import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import wraps
from pathlib import Path
from typing import Any

import click
import torch
from lhotse import FeatureExtractor

from lhotse_robust.errors import RobustError, require
from lhotse_robust.features.compensated import Compensated, compensate, load_extractor
from lhotse_robust.features.fitting import Role
from lhotse_robust.features.kaldi_conf import read_kaldi_conf
from lhotse_robust.files.text import legacy_encoding
from lhotse_robust.files.yaml_file import parse_yaml
from lhotse_robust.hmm.search import ENGINES
from lhotse_robust.measuring.methods import Method
from lhotse_robust.measuring.results import Paragraph
from lhotse_robust.models.registry import USAGE
from lhotse_robust.parallel import MAX_THREADS, available_cores, dask_executor, open_executor
from lhotse_robust.scoring.normalization import NORMALIZATIONS, UNITS

PATH = click.Path(path_type=Path)
VIOLATION_STATUS, REFUSED_STATUS = 3, 4  # 1 is for bad input, and 2 for a bad flag
MAX_TRAINING_THREADS = 8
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


def models_option(repeating: str) -> Callable[[Command], Command]:
    return click.option(
        "--model", required=True, multiple=True, metavar="SPEC", help=f"{MODEL_HELP} {repeating}"
    )


device_option = click.option("--device", help="Where the model runs, such as cpu or cuda:0.")
language_option = click.option(
    "--language", metavar="CODE", help="The language, such as en, for the model and the scoring."
)


def model_options(command: Command) -> Command:
    """Add the flags that say how a model runs. One that cannot follow a flag refuses it."""
    batch_size = click.option(
        "--batch-size", type=click.IntRange(1), help="Utterances for the model at once."
    )
    return language_option(device_option(batch_size(command)))


def asking_options(command: Command) -> Command:
    timeout = click.option(
        "--timeout", type=float, help="Seconds after which the model has failed on a cut."
    )
    keep = click.option(
        "--keep-answers",
        is_flag=True,
        help="Reuse earlier answers, although the model's files or this package have changed.",
    )
    return timeout(keep(command))


def executor_options(
    all_cores: bool = False, threads: bool = False
) -> Callable[[Command], Command]:
    """Adds --jobs, --scheduler and perhaps --concurrency, and passes the command an `executor`."""
    concurrency = click.option(
        "--concurrency",
        type=click.IntRange(1, MAX_THREADS),
        help="For a hosted model, through python: or command:, the requests to make at once.",
    )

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
        def with_executor(
            jobs: int, scheduler: str | None, concurrency: int | None = None, **arguments: Any
        ) -> None:
            with _executor(jobs, scheduler, concurrency) as executor:
                command(executor=executor, **arguments)

        return concurrency(with_executor) if threads else with_executor

    return decorate


def _executor(
    jobs: int, scheduler: str | None, concurrency: int | None
) -> AbstractContextManager[Executor | None]:
    if not concurrency:
        return dask_executor(scheduler) if scheduler else open_executor(jobs)
    require(
        jobs == 1 and not scheduler,
        "--concurrency makes its requests from one process. Leave out --jobs and --scheduler.",
    )
    return ThreadPoolExecutor(concurrency)


def use_cores_for_training() -> None:
    """A network trains in the command's own process, while any jobs wait."""
    if "OMP_NUM_THREADS" not in os.environ:
        torch.set_num_threads(min(available_cores(), MAX_TRAINING_THREADS))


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
