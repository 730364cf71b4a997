"""The package's exceptions, and the checks that most modules share."""

import difflib
import errno
import importlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

# How torch, ONNX Runtime and other compiled code say it, in errors of any class.
_NO_MEMORY = re.compile(r"(can't|cannot|failed to) allocate memory|out of memory|bad_alloc", re.I)


class RobustError(ValueError):
    """Bad input. The message names the file, cut or setting, and the remedy."""


class MissingLibrary(RobustError):
    """A codec's library is not installed. The message says how to get it."""


class CannotStream(RobustError):
    """A step or a front end needs the whole utterance."""


class OutOfMemory(RobustError):
    """A job does not fit in memory. The message says how to make it smaller."""


@contextmanager
def naming_memory() -> Iterator[None]:
    """Say that memory ran out, also where Lhotse or a reader has raised another error for that."""
    try:
        yield
    except OutOfMemory:
        raise
    except Exception as error:
        if not any(map(_is_for_memory, causes_of(error))):
            raise
        raise OutOfMemory(
            "The job ran out of memory. Cut long recordings into shorter ones, give fewer --jobs, "
            "or use a machine with more memory."
        ) from None


def causes_of(error: BaseException | None) -> Iterator[BaseException]:
    """Yield an error and those behind it. Lhotse raises a new one for any in a read, or fails to."""
    while error is not None:
        yield error
        error = error.__context__


def _is_for_memory(error: BaseException) -> bool:
    if isinstance(error, OSError):
        return error.errno == errno.ENOMEM
    is_worded = not isinstance(error, ValueError) and _NO_MEMORY.search(
        str(error)
    )  # ours quote users
    return isinstance(error, MemoryError) or bool(is_worded)


def require(condition: object, message: str) -> None:
    """Raise `RobustError` unless the condition holds."""
    if not condition:
        raise RobustError(message)


def warn(message: str) -> None:
    """Say that something was left out, changed or guessed, where work can go on."""
    warnings.warn(message, stacklevel=2)


def require_same_features(
    fitted: dict[str, object], given: dict[str, object], owner: str, ignore: str = ""
) -> None:
    """Raise `RobustError`, naming the differences, unless the shared settings are equal."""
    differences = [
        f"{key}={fitted[key]!r}, not {given[key]!r}"
        for key in fitted
        if key != ignore and key in given and fitted[key] != given[key]
    ]
    require(
        not differences,
        f"This {owner} was fitted on other features: {'; '.join(differences)}. "
        "Use that extractor, or fit again.",
    )


def require_choice(value: object, choices: Iterable[object], what: str) -> None:
    """Raise `RobustError` unless the value is one of the choices, suggesting the nearest."""
    choices = list(choices)
    if value in choices:
        return
    names = [str(choice) for choice in choices]
    nearest = difflib.get_close_matches(str(value), names, n=1)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    raise RobustError(f"Unknown {what} {value!r}. {hint}Choose from: {', '.join(names) or 'none'}.")


def import_optional(module: str, package: str, purpose: str) -> ModuleType:
    """Import a module that an extra provides, or give the line that installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RobustError(
            f"{purpose} needs {package}, which cannot be imported ({error}). "
            f"Run `pip install {package}`."
        ) from None
