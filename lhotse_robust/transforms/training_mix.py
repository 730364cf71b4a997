"""A ready mix of noise and channels to train on."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from lhotse_robust.errors import require
from lhotse_robust.transforms.add_noise import AddNoise
from lhotse_robust.transforms.distortion import Distortion, Utterance
from lhotse_robust.transforms.effect import Effect
from lhotse_robust.transforms.gsm import Gsm
from lhotse_robust.transforms.handset import Handset
from lhotse_robust.transforms.mp3 import Mp3
from lhotse_robust.transforms.telephone import Telephone
from lhotse_robust.transforms.voip import Voip

NOISY_SHARE, SNR_DB = 0.5, (5.0, 20.0)
BIT_ERROR_RATES, PACKET_LOSSES, OPUS_KBPS = (0.0, 0.04), (0.0, 0.1), (8, 24)


@dataclass
class TrainingMix(Distortion):
    """Distort training cuts with noise and telephone channels, in shares that need no tuning.

    Half the cuts get noise at 5 to 20 dB SNR. Independently, a share goes through one channel.
    Two in five of those are present-day calls, from a `Handset` to a recorder's `Mp3`. The others
    are a telephone line, a GSM call, or an Opus call that loses packets.

    Args:
        noise: As in `AddNoise`. Recorded noise such as MUSAN is much better than the default. Give
            None if your recipe adds noise already, and put the mix after that.
        call_share: The probability that a cut goes through a channel. Raise it if most of the
            audio that your model will hear is calls.
        p: The probability that a cut takes part at all.
        seed, output_rate: As in `Telephone`.

    Example:
        >>> mixed = lr.TrainingMix(seed=0)(cuts)
        >>> 0 < sum(not cut.recording.transforms for cut in mixed) < len(cuts)
        True
    """

    noise: Any = "pink"
    call_share: float = 0.15

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            0 <= self.call_share <= 1,
            f"call_share={self.call_share} is not a probability. Give a value from 0 to 1.",
        )
        seed = self.seed
        self._noise = None if self.noise is None else AddNoise(self.noise, SNR_DB, seed=seed)
        present_day = [Handset(seed=seed), Mp3(seed=seed)]
        self._channels: list[list[Distortion]] = [
            [Telephone(seed=seed)],
            [Gsm(ber=BIT_ERROR_RATES, seed=seed)],
            [Voip(loss=PACKET_LOSSES, kbps=OPUS_KBPS, seed=seed)],
            present_day,
            present_day,
        ]

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        for part in filter(None, [self._noise, *chain(*self._channels)]):
            part.load_state_dict(state)

    def _effects(self, utterance: Utterance) -> Iterator[Effect]:
        rng = self._rng_for(utterance)
        takes_part, is_noisy, is_call = rng.random(3) < (self.p, NOISY_SHARE, self.call_share)
        if takes_part and is_noisy and self._noise:
            yield from self._noise._effects(utterance)
        if takes_part and is_call:
            for part in self._channels[rng.integers(len(self._channels))]:
                yield from part._effects(utterance)
        yield from self._resampling(utterance)
