"""The `lhotse-robust` command."""

import io
import os
import sys
from concurrent.futures import BrokenExecutor
from typing import Any

import click

from lhotse_robust import __version__, compatibility
from lhotse_robust.cli import (
    analysis,
    calls,
    data,
    evaluation,
    experiments,
    extraction,
    fitting,
    recognition,
)
from lhotse_robust.cli.options import encoding_option
from lhotse_robust.errors import RobustError, causes_of, naming_memory
from lhotse_robust.files.atomic import NO_SPACE
from lhotse_robust.parallel import prepare_process

_READERS_OF_TEXT = (
    *("compensate", "decode", "distort", "evaluate", "export-kaldi", "extract", "fit", "prepare"),
    *("adapt", "label", "mix-calls", "restore", "run", "score", "segment", "train"),
)


class _Commands(click.Group):
    """Reports bad input in one line, with no traceback."""

    def invoke(self, context: click.Context) -> Any:
        try:
            with naming_memory():
                return super().invoke(context)
        except RobustError as error:
            raise click.ClickException(str(error).split("\n")[0]) from None
        except BrokenPipeError:
            raise
        except BrokenExecutor:
            raise click.ClickException(
                "A job ran out of memory or was killed. Run again, with fewer --jobs."
            ) from None
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:
            if line := _explanation(error):
                raise click.ClickException(line) from None
            raise


def _explanation(error: Exception) -> str | None:
    """Name a fault of the machine or of a name, or return None for a fault of ours."""
    for cause in causes_of(error):
        if isinstance(cause, UnicodeEncodeError | UnicodeDecodeError):
            near = cause.object[max(cause.start - 40, 0) : cause.start + 20]
            return (
                f"A name or a text holds bytes that are not UTF-8, near {near!a}. Rename the file, "
                "or save the text as UTF-8."
            )
        if isinstance(cause, OSError) and cause.errno in NO_SPACE:
            return (
                f"{cause.filename or 'A file'}: {cause.strerror}. The disk is full or a quota is "
                "reached. Free some space or write elsewhere, then run again."
            )
    if not isinstance(error, OSError):
        return None
    reason = (error.strerror or str(error)).split("\n")[0]
    return (
        f"{error.filename or 'A file'}: {reason}. "
        "Check the path, its permissions and the free space, then run again."
    )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def main() -> None:
    """Distort speech as real channels do, compensate the features, and measure the gain."""
    os.environ.pop(compatibility.DECLINE, None)  # a command shares its processes with nobody
    compatibility.apply()
    prepare_process()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a name's letters
        sys.stdout.reconfigure(errors="backslashreplace")


for _module in (evaluation, calls, experiments, data, fitting, extraction, recognition, analysis):
    for _command in (c for c in vars(_module).values() if isinstance(c, click.Command)):
        if _command.name in _READERS_OF_TEXT:
            encoding_option(_command)
        main.add_command(_command)
