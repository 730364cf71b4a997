"""NIST SPHERE headers, of which libsndfile reads only the first 1024 bytes."""

import re
from dataclasses import dataclass
from typing import Any, BinaryIO

from lhotse_robust.errors import require
from lhotse_robust.files.spliced import bytes_at

MAX_HEADER_BYTES = 2**20
_LAWS = {"ulaw": "ULAW", "mu-law": "ULAW", "alaw": "ALAW", "a-law": "ALAW"}
_INTEGERS = {1: "PCM_S8", 2: "PCM_16", 3: "PCM_24", 4: "PCM_32"}


@dataclass(frozen=True)
class SphereHeader:
    size: int
    fields: dict[str, str]

    @staticmethod
    def of(file: BinaryIO) -> "SphereHeader | None":
        """Return None for anything but a SPHERE file."""
        if not (start := re.match(rb"NIST_1A\s+(\d{1,9})\s", bytes_at(file, 0, 32))):
            return None
        text = bytes_at(file, 0, min(int(start[1]), MAX_HEADER_BYTES)).decode("latin-1")
        fields = re.findall(r"(?m)^(\w+) -\w+ (.*)", text.partition("end_head")[0])
        return SphereHeader(int(start[1]), {name: value.strip() for name, value in fields})

    @property
    def is_shortened(self) -> bool:
        return "shorten" in self.fields.get("sample_coding", "") + self._byte_format

    def number(self, name: str) -> int:
        """Return a field's value, or 0 if it is missing."""
        digits = re.fullmatch(r"([0-9]{1,15})(\.0*)?", self.fields.get(name, ""))
        return int(digits[1]) if digits else 0

    def raw_format(self) -> dict[str, Any]:
        """Return how libsndfile should read what follows the header."""
        coding, width = self.fields.get("sample_coding", "pcm"), self.number("sample_n_bytes")
        require(
            not self.is_shortened,
            "it is SPHERE coded with shorten. Install sph2pipe, for example with "
            "`lhotse install-sph2pipe`, and give the file the suffix .sph",
        )
        subtype = _LAWS.get(coding) or _LAWS.get(self._byte_format)
        subtype = subtype or (_INTEGERS.get(width) if coding == "pcm" else None)
        rate, channels = self.number("sample_rate"), self.number("channel_count") or 1
        require(
            subtype and 0 < rate < 2**31 and channels <= 1024 and "pack" not in self._byte_format,
            "its SPHERE header lacks a sampling rate, or names an unknown coding",
        )
        require(
            channels == 1 or self.fields.get("channels_interleaved", "").upper() != "FALSE",
            "its channels are not interleaved",
        )
        is_big = width > 1 and self._byte_format.endswith("0")
        endian = "BIG" if is_big else "LITTLE" if width > 1 and coding == "pcm" else "FILE"
        return {"samplerate": rate, "channels": channels, "subtype": subtype, "endian": endian}

    @property
    def _byte_format(self) -> str:
        return self.fields.get("sample_byte_format", "")
