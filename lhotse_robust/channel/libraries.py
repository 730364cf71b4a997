"""Loading and calling the C libraries of codecs."""

import ctypes
import ctypes.util
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from lhotse_robust.deferred import av
from lhotse_robust.errors import MissingLibrary

_PACKAGED = "Run `apt install {}`, or install it with your system's package manager."
LIBRARIES = {
    "g729": ("bcg729", _PACKAGED.format("libbcg729-0")),
    "amr-wb": ("vo-amrwbenc", _PACKAGED.format("libvo-amrwbenc0")),
    "hr": (
        "gsmhr",
        "It may not be redistributed, but Osmocom's gapk (https://github.com/osmocom/gapk) builds "
        "it when configured with --enable-gsmhr. Install that, or put the folder of libgsmhr.so.0 "
        "in LD_LIBRARY_PATH. Or use codec='amr-hr'.",
    ),
}


@cache
def library_for(codec: str) -> ctypes.CDLL:
    name, remedy = LIBRARIES[codec]
    try:
        return ctypes.CDLL(ctypes.util.find_library(name) or f"lib{name}.so.0")
    except OSError:
        raise MissingLibrary(f"The codec {codec} needs the library {name}. {remedy}") from None


@cache
def opus_library() -> ctypes.CDLL:
    """Return the libopus that PyAV has loaded, or else the system's."""
    for name in _places_of_opus():
        with suppress(OSError, AttributeError):
            library = ctypes.CDLL(name)
            # Apple's processors must know which arguments of a variadic function are fixed.
            library.opus_encoder_ctl.argtypes = [ctypes.c_void_p, ctypes.c_int]
            return library
    raise MissingLibrary(f"The codec opus needs the library opus. {_PACKAGED.format('libopus0')}")


def _places_of_opus() -> Iterator[str]:
    yield av._core.__file__  # a library's handle also finds what it links to, except on Windows
    with suppress(metadata.PackageNotFoundError):
        shipped = metadata.files("av") or []
        yield from (str(file.locate()) for file in shipped if file.name.startswith("libopus"))
    yield from ("opus.dll", "libopus.so.0", "libopus.0.dylib")


@contextmanager
def codec_state(create: Any, destroy: Any, *arguments: int | None) -> Iterator[ctypes.c_void_p]:
    create.restype = ctypes.c_void_p
    if not (state := ctypes.c_void_p(create(*arguments))):
        raise MissingLibrary(f"{create.__name__} failed. Install the codec's library again.")
    try:
        yield state
    finally:
        destroy(state)


def encoded_packets(encoder: Any, samples: np.ndarray) -> list[Any]:
    """Send mono audio, in the encoder's sample format, through a PyAV encoder and flush it."""
    frame = av.AudioFrame.from_ndarray(samples[None].copy(), encoder.format.name, "mono")
    frame.sample_rate, frame.pts = encoder.sample_rate, 0
    return [*encoder.encode(frame), *encoder.encode(None)]
