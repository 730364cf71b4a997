"""The one interface through which experiments see a recogniser, ours or anyone's."""

from collections.abc import Iterable
from typing import Protocol

from lhotse.cut import Cut


class Transcriber(Protocol):
    """Anything that turns cuts into text."""

    def transcribe(self, cuts: Iterable[Cut]) -> dict[str, str]:
        """Return the text of every cut by its id. A cut in which nothing was heard gets ""."""
