"""Annotations by which a `fit` says what data it wants from a recipe or a command.

To a type checker and to a caller in Python, `clean: Clean[Cut]` is just `Iterable[Cut]`. The runner
reads the annotation, and passes the clean training speech. An argument without one is an option.
"""

import enum
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from typing import Annotated, Any, TypeAlias, TypeVar, get_args

import numpy as np
from lhotse import FeatureExtractor
from lhotse.cut import Cut

UtteranceT = TypeVar("UtteranceT")


class Role(enum.Enum):
    """The kinds of data that a method can ask for. Each value is the name that errors use."""

    TRAINING = "transcribed training speech"
    CLEAN = "clean speech"
    UNPAIRED_CLEAN = "clean speech of other speakers than the target's"
    DISTORTED = "the clean speech through the channel"
    TARGET = "other speech from the channel"
    CHANNELS = "the clean speech through each of several channels"
    CLEAN_TEST = "the clean test speech"
    NOISE = "recordings of the noise alone"
    BASE = "the extractor that it follows"
    EXTRACTOR = "the extractor of the recogniser"
    RECOGNIZER = "a trained recogniser"
    EXECUTOR = "an executor"


Training: TypeAlias = Annotated[Iterable[Cut], Role.TRAINING]
"""The transcribed cuts that a recogniser is trained on."""

Clean: TypeAlias = Annotated[Iterable[UtteranceT], Role.CLEAN]
"""The undistorted training speech."""

Distorted: TypeAlias = Annotated[Iterable[UtteranceT], Role.DISTORTED]
"""The same utterances as `Clean`, with the same ids and order, through the channel."""

Channels: TypeAlias = Annotated[Mapping[str, Iterable[UtteranceT]], Role.CHANNELS]
"""`Distorted` speech for each of several channels, by the channel's name."""

UnpairedClean: TypeAlias = Annotated[Iterable[UtteranceT], Role.UNPAIRED_CLEAN]
"""Clean speech for a fit without pairs. A recipe gives it no speaker that the `Target` has."""

Target: TypeAlias = Annotated[Iterable[UtteranceT], Role.TARGET]
"""Speech from the channel that has no clean counterpart."""

CleanTest: TypeAlias = Annotated[Iterable[Cut], Role.CLEAN_TEST]
"""The undistorted test speech, which only an oracle may use."""

NoiseAudio: TypeAlias = Annotated[Iterable[Cut | np.ndarray], Role.NOISE]
"""The noise alone, as cuts or samples, at the level that it has in the speech."""

Base: TypeAlias = Annotated[FeatureExtractor, Role.BASE]
"""The front end and the steps that come before the step being fitted."""

ModelExtractor: TypeAlias = Annotated[FeatureExtractor, Role.EXTRACTOR]
"""The whole extractor whose features the recogniser gets."""

Workers: TypeAlias = Annotated[Executor, Role.EXECUTOR]
"""The processes or machines of `--jobs` or `--scheduler`."""


def role_of(annotation: Any) -> Role | None:
    """Return the role in an annotation such as `Base` or `Base | None`, or None for an option."""
    if isinstance(annotation, Role):
        return annotation
    return next(filter(None, map(role_of, get_args(annotation))), None)
