"""GSM's speech traffic channels (3GPP TS 45.003): from a frame's bits to bursts, and back."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from lhotse_robust.channel.gsm.coding import ConvolutionalCode, Polynomial, parity_bits
from lhotse_robust.channel.gsm.tables import FULL_RATE_BIT_ORDER, PUNCTURED
from lhotse_robust.errors import require_choice

FRAME_SECONDS = 0.02
BURST_BITS = 114

G = (
    (0, 3, 4),
    (0, 1, 3, 4),
    (0, 2, 4),
    (0, 1, 2, 3, 4),
    (0, 2, 3, 5, 6),
    (0, 1, 4, 6),
    (0, 1, 2, 3, 4, 6),
)
CRC3, CRC6 = (3, 1, 0), (6, 5, 3, 2, 1, 0)

AMR_BITS = {4.75: 95, 5.15: 103, 5.9: 118, 6.7: 134, 7.4: 148, 7.95: 159, 10.2: 204, 12.2: 244}
# Bits with a cyclic check, bits with a convolutional code, its generators, and its feedback.
_AMR_CODES = {
    "afs-4.75": (39, 95, (4, 4, 5, 6, 6), 6),
    "afs-5.15": (49, 103, (1, 1, 2, 3, 3), 3),
    "afs-5.9": (55, 118, (4, 5, 6, 6), 6),
    "afs-6.7": (55, 134, (1, 2, 3, 3), 3),
    "afs-7.4": (61, 148, (1, 2, 3), 3),
    "afs-7.95": (75, 159, (4, 5, 6), 4),
    "afs-10.2": (65, 204, (1, 2, 3), 3),
    "afs-12.2": (81, 244, (0, 1), 0),
    "ahs-4.75": (39, 83, (4, 5, 6), 4),
    "ahs-5.15": (49, 91, (1, 2, 3), 3),
    "ahs-5.9": (55, 102, (0, 1), 0),
    "ahs-6.7": (55, 110, (0, 1), 0),
    "ahs-7.4": (61, 120, (0, 1), 0),
    "ahs-7.95": (67, 123, (0, 1), 0),
}
CHANNELS = ("fs", "hs", *_AMR_CODES)

_HALF_RATE_POSITIONS = (0, 78, 48, 54, 24, 30, 72, 6, 96, 12, 102, 60, 66, 90, 36, 42, 18, 84, 108)
_HALF_RATE_BURSTS = (0, 1, 0, 1, 0, 1, 0, 1, 0, 0, 1, 0, 1, 1, 0, 1, 1, 0, 0)


@dataclass(frozen=True, eq=False)
class TrafficChannel:
    """How one GSM channel checks, codes and interleaves the bits of a speech frame.

    `checked`, `protected` and `bare` index the frame's bits followed by its parity bits. They are
    the bits with a cyclic check, those with a convolutional code, and those sent uncoded.
    """

    frame_bits: int
    checked: np.ndarray
    crc: Polynomial
    protected: np.ndarray  # in the order in which they enter the code
    bare: np.ndarray
    code: ConvolutionalCode
    punctured: np.ndarray
    in_band: int = 0  # leading zeros, in place of AMR's mode signalling

    @cached_property
    def _sent(self) -> np.ndarray:
        return np.delete(np.arange(self.code.coded_length(len(self.protected))), self.punctured)

    @property
    def coded_bits(self) -> int:
        return self.in_band + len(self._sent) + len(self.bare)

    @property
    def bursts_per_frame(self) -> int:
        return self.coded_bits // BURST_BITS

    @cached_property
    def interleaving(self) -> tuple[np.ndarray, np.ndarray]:
        """Each coded bit's burst, counted from its frame's first, and its position there."""
        k = np.arange(self.coded_bits)
        if self.bursts_per_frame == 4:
            return k % 8, 2 * (49 * k % 57) + k % 8 // 4
        column, odd = k % 38 // 2, k % 2
        unwrapped = np.take(_HALF_RATE_POSITIONS, column) + 2 * (k // 38)
        wrapped, position = np.divmod(unwrapped, BURST_BITS)
        return (np.take(_HALF_RATE_BURSTS, column) ^ wrapped) + 2 * odd, position + odd

    def encode(self, frames: np.ndarray) -> np.ndarray:
        """Encode bits shaped (frames, frame bits) as bits shaped (frames, coded bits)."""
        frames = np.asfortranarray(frames)  # in which moving a bit of every frame is one copy
        bits = np.hstack([frames, parity_bits(frames[:, self.checked], self.crc)])
        coded = np.zeros((len(frames), self.coded_bits), np.uint8, "F")
        bare = self.in_band + len(self._sent)
        coded[:, self.in_band : bare] = self.code.encode(bits[:, self.protected])[:, self._sent]
        coded[:, bare:] = bits[:, self.bare]
        return coded

    def decode(self, soft: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Decode soft bits, positive for 0. Return the bits, and which frames fail their check."""
        coded, bare = np.hsplit(soft[:, self.in_band :], [len(self._sent)])
        unpunctured = np.zeros((len(soft), len(self._sent) + len(self.punctured)), soft.dtype, "F")
        unpunctured[:, self._sent] = coded
        bits = np.empty((len(soft), self.frame_bits + max(self.crc)), np.uint8, "F")
        bits[:, self.protected], bits[:, self.bare] = self.code.decode(unpunctured), bare < 0
        frames, parity = bits[:, : self.frame_bits], bits[:, self.frame_bits :]
        return frames, (parity != parity_bits(frames[:, self.checked], self.crc)).any(axis=1)


@cache
def traffic_channel(name: str) -> TrafficChannel:
    """Return a channel by name: "fs" for TCH/FS, "hs" for TCH/HS, or AMR's such as "afs-12.2"."""
    require_choice(name, CHANNELS, "traffic channel")
    if name == "fs":
        d = _numbers(FULL_RATE_BIT_ORDER)
        protected = np.r_[d[0:182:2], 260:263, d[181::-2]]
        code = ConvolutionalCode((G[0], G[1]))
        return TrafficChannel(260, d[:50], CRC3, protected, d[182:], code, _numbers(""))
    if name == "hs":
        punctured = 3 * np.r_[0:95, 98:104] + 1  # G5 is sent for the parity bits alone
        code = ConvolutionalCode((G[4], G[5], G[6]))
        protected = np.r_[0:95, 112:115]
        return TrafficChannel(112, np.r_[73:95], CRC3, protected, np.r_[95:112], code, punctured)
    checked, coded, generators, feedback = _AMR_CODES[name]
    bits = AMR_BITS[float(name[4:])]
    return TrafficChannel(
        bits,
        np.r_[0:checked],
        CRC6,
        np.r_[0:checked, bits : bits + 6, checked:coded],
        np.r_[coded:bits],
        ConvolutionalCode(tuple(G[index] for index in generators), G[feedback]),
        _numbers(PUNCTURED[name]),
        in_band=8 if name.startswith("afs") else 4,
    )


def _numbers(text: str) -> np.ndarray:
    return np.array(text.split(), dtype=np.int64)
