"""Telling whether two cuts have the same audio, without rendering it."""

from collections.abc import Iterable
from typing import Any

from lhotse import AudioSource
from lhotse.cut import Cut

from lhotse_robust.cuts.reading import naming
from lhotse_robust.files.fingerprints import digest_of, file_and_offset, file_digest, fingerprint

# Fields of a manifest that change no sample. Ids may be made from paths.
_INAUDIBLE = {"id", "cut_id", "supervisions", "custom", "features"}
DIGITS = 10  # of a float, whose last ones differ between machines


class AudioVersions:
    """Keys of what cuts sound like, wherever their files lie. Each source is looked at once."""

    def __init__(self) -> None:
        self._cuts: dict[int, tuple[Cut, str]] = {}  # the cut is held, so that its id stays its own
        self._digests: dict[str | bytes, str] = {}

    def of(self, cut: Cut) -> str:
        if id(cut) not in self._cuts:
            with naming(cut):
                manifest = self._by_content(cut.drop_supervisions().to_dict())
            self._cuts[id(cut)] = cut, fingerprint(manifest)
        return self._cuts[id(cut)][1]

    def of_all(self, cuts: Iterable[Cut]) -> str:
        """Return one key for the cuts, in any order."""
        return fingerprint(sorted(map(self.of, cuts)))

    def _by_content(self, value: Any) -> Any:
        """Put digests in place of the sources, at any depth, since transforms name noises too."""
        if isinstance(value, dict):
            if "source" in value and "channels" in value:
                return [self._digest(value["type"], value["source"]), repr(value["channels"])]
            kept = (k for k, v in value.items() if v is not None and k not in _INAUDIBLE)
            return {key: self._by_content(value[key]) for key in kept}
        if isinstance(value, list | tuple):
            return list(map(self._by_content, value))
        if isinstance(value, int | float):
            return f"{value:.{DIGITS}g}" if value % 1 else f"{int(value)}"
        return self._by_content(value.to_dict()) if hasattr(value, "to_dict") else repr(value)

    def _digest(self, kind: str, source: Any) -> str:
        if source not in self._digests:
            if isinstance(source, bytes):
                self._digests[source] = digest_of(source)
            elif kind == "file":
                file, offset = file_and_offset(source)
                try:
                    self._digests[source] = file_digest(file) + offset
                except OSError:  # A worker may have it. If none has, reading it names the cut.
                    self._digests[source] = f"unread {source}"
            else:  # a command or a URL
                samples = AudioSource(kind, [0], source).load_audio()
                self._digests[source] = digest_of(samples.tobytes())
        return self._digests[source]
