"""What a distortion does to samples, apart from where they lie and how its settings were drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from lhotse.utils import Seconds

from lhotse_robust.dsp.filters import resample
from lhotse_robust.transforms.blocks import Block, BlockTransform, Settings, stored_class


class Renderer:
    """A subclass writes `_render`, whose keyword arguments are its settings and its stored format."""

    # Context either side of a block. Multiples of 40 ms are whole samples at all usual rates.
    _margin: ClassVar[Seconds] = 0.04
    _fixed_rate: ClassVar[int | None] = None  # by default, the audio's own
    _latest_version: ClassVar[int] = 1
    _stored: ClassVar[type[BlockTransform]]

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "_render" in vars(cls):  # Lhotse must know it before a manifest names it
            cls._stored = stored_class(cls)

    @staticmethod
    def _render(*block: Any, **settings: Any) -> np.ndarray:
        """Return a `Block`'s samples, distorted.

        Treat every channel alike and independently, since only those being read are passed in.
        """
        raise NotImplementedError

    @classmethod
    def _working_rate(cls, settings: Settings) -> int | None:
        """The rate at which `_render` needs its blocks: any setting "rate", or else `_fixed_rate`."""
        return settings.get("rate", cls._fixed_rate)

    @staticmethod
    def _resample_output(
        samples: np.ndarray, rate: int, output_rate: int, settings: Settings
    ) -> np.ndarray:
        return resample(samples, rate, output_rate)

    @classmethod
    def _measure(
        cls, pieces: Iterator[np.ndarray], rate: int, length: int, settings: Settings
    ) -> Settings:
        """Return the further settings that the blocks of a long utterance need, such as its level."""
        return {}

    @staticmethod
    def _measured_channels(settings: Settings) -> int:
        """For how many channels the settings hold separate measurements."""
        return 1


@dataclass(frozen=True)
class Effect:
    """A distortion with its settings drawn. It suits any audio."""

    renderer: type[Renderer]
    settings: Settings
    output_rate: int | None = None  # by default, the input's


class Resample(Renderer):
    """Resampling of our own, since Lhotse's result depends on what is installed."""

    @staticmethod
    def _render(block: Block) -> np.ndarray:
        return block.samples
