"""Distort speech as real channels do, compensate the features, and measure the gain.

Importing the package registers its transforms and extractors with Lhotse. The names in
`__init__.pyi` are the public interface; modules below may change between releases.
"""

import os

from lhotse_robust import catalogue, compatibility

__version__ = "0.1.0"
__all__ = catalogue.PUBLIC_NAMES
__getattr__ = catalogue.public


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


catalogue.register_with_lhotse()
if os.environ.get(compatibility.DECLINE, "0") in ("", "0"):
    compatibility.apply()
