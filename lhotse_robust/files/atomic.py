"""Writes that either finish or leave the target as it was."""

import errno
import hashlib
import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lhotse_robust.errors import RobustError, require

PathLike = str | os.PathLike[str]

NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
PROBE_BYTES = 2**16


@contextmanager
def writing(target: Path, partial: Path | None = None) -> Iterator[None]:
    """Have a failed write name its target, and not the `partial` file that stands in for it."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename in (None, str(partial)):
            error.filename = str(target)
        raise


@contextmanager
def atomic_path(target: PathLike) -> Iterator[Path]:
    """Yield a hidden path with the target's suffixes, renamed onto the target on success."""
    target = Path(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".partial-{uuid.uuid4().hex[:8]}-{target.name}")
    with writing(target, partial):
        try:
            yield partial
            partial.replace(target)
        except Exception as error:
            # libsndfile, Kaldi and ONNX do not say that the disk is full. Another write does.
            if not isinstance(error, RobustError | OSError) and partial.is_file():
                with partial.open("ab") as file:
                    file.write(bytes(PROBE_BYTES))
            raise
        finally:
            partial.unlink(missing_ok=True)


def require_new_folder(target: PathLike) -> None:
    path = Path(target)
    require(
        not path.exists() or (path.is_dir() and not any(path.iterdir())),
        f"{target} exists. Remove it, or write to a new folder.",
    )


@contextmanager
def atomic_folder(target: PathLike) -> Iterator[Path]:
    """Yield a hidden folder, renamed to the target on success. The target must be new or empty."""
    target = Path(target).absolute()
    require_new_folder(target)
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=target.parent) as scratch:
        partial = Path(scratch, "folder")
        partial.mkdir()
        yield partial
        partial.replace(target)


def write_atomically(target: PathLike, content: str | bytes) -> None:
    """Bytes that a name or a model's output left undecoded are written as escapes, as in JSON."""
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    with atomic_path(target) as partial:
        partial.write_bytes(content)


def safe_file_name(identifier: str) -> str:
    """Return a file name that is unique to the id and cannot point outside its folder."""
    name = re.sub(r"^\.|[^A-Za-z0-9_.-]", "_", identifier)[:100]
    if name and name == identifier:
        return name
    return f"{name}-{hashlib.sha256(identifier.encode(errors='surrogatepass')).hexdigest()[:12]}"


def protect_inputs(output: Path, *inputs: PathLike | None) -> None:
    for path in inputs:
        require(
            not (path and output.exists() and Path(path).exists() and output.samefile(path)),
            f"{output} is also an input. Write to another path.",
        )
