"""The `lhotse-robust` command."""

import os
from concurrent.futures import BrokenExecutor
from typing import Any

import click

from lhotse_robust import __version__, compatibility
from lhotse_robust.cli import (
    analysis,
    data,
    evaluation,
    experiments,
    extraction,
    fitting,
    recognition,
)
from lhotse_robust.cli.options import encoding_option
from lhotse_robust.errors import RobustError
from lhotse_robust.parallel import prepare_process

_READERS_OF_TEXT = (
    *("compensate", "decode", "distort", "evaluate", "export-kaldi", "extract", "fit", "prepare"),
    *("restore", "run", "score", "train"),
)


class _Commands(click.Group):
    """Reports bad input in one line, with no traceback."""

    def invoke(self, context: click.Context) -> Any:
        try:
            return super().invoke(context)
        except RobustError as error:
            raise click.ClickException(str(error).split("\n")[0]) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            raise click.ClickException(
                f"{error.filename or 'A file'}: {error.strerror or error}. "
                "Check the path, its permissions and the free space, then run again."
            ) from None
        except (BrokenExecutor, MemoryError):
            raise click.ClickException(
                "A job ran out of memory or was killed. Run again, with fewer --jobs."
            ) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Distort speech as real channels do, compensate the features, and measure the gain."""
    os.environ.pop(compatibility.DECLINE, None)  # a command shares its processes with nobody
    compatibility.apply()
    prepare_process()


for _module in (evaluation, experiments, data, fitting, extraction, recognition, analysis):
    for _command in (c for c in vars(_module).values() if isinstance(c, click.Command)):
        if _command.name in _READERS_OF_TEXT:
            encoding_option(_command)
        main.add_command(_command)
