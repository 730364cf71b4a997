"""The file format of everything fitted: gzipped JSON with a version, and no code."""

import base64
import gzip
import json
from typing import Any, ClassVar, TypeVar

import msgspec
import numpy as np

from lhotse_robust.catalogue import import_classes
from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike, write_atomically
from lhotse_robust.files.text import read_bytes

FORMAT_VERSION = 1
MAX_STORED_BYTES = 512 * 2**20

StoredT = TypeVar("StoredT", bound="Stored")


class Stored:
    """A base that gives a dataclass `to_dict`, `from_dict`, `save` and `load`.

    The dataclass's fields are what is stored, so changing them changes the file format.
    """

    _kinds: ClassVar[dict[str, type["Stored"]]] = {}

    def __init_subclass__(cls) -> None:
        Stored._kinds.setdefault(cls.__name__, cls)

    def to_dict(self) -> dict[str, Any]:
        """Return the object as plain JSON values, with its arrays in base64."""
        fields = json.loads(msgspec.json.encode(self, enc_hook=_encode_array))
        return {"kind": type(self).__name__, "version": FORMAT_VERSION, "fields": fields}

    @classmethod
    def from_dict(cls: type[StoredT], data: dict[str, Any]) -> StoredT:
        """Rebuild an object from the result of `to_dict`."""
        require(
            isinstance(data, dict) and isinstance(data.get("version"), int),
            "This was not saved by lhotse_robust. Check the path.",
        )
        if (name := str(data.get("kind"))) not in Stored._kinds:
            import_classes()
        require(
            data["version"] <= FORMAT_VERSION and name in Stored._kinds,
            f"This {name} (format {data['version']}) was saved by a newer lhotse_robust. "
            "Upgrade the package.",
        )
        kind = Stored._kinds[name]
        if not issubclass(kind, cls):
            raise RobustError(f"This is a {name}, not a {cls.__name__}. Check the path.")
        try:
            return msgspec.convert(data.get("fields"), kind, dec_hook=_decode_array, str_keys=True)
        except (msgspec.ValidationError, KeyError) as error:
            raise RobustError(f"This {name} is damaged ({error}). Copy or fit it again.") from None

    def save(self, path: PathLike) -> None:
        """Write the object to one file, which appears only when it is complete."""
        stored = self.to_dict()
        Stored.from_dict(stored)  # better to fail now than when the file is needed
        content = json.dumps(stored).encode()
        write_atomically(path, gzip.compress(content, compresslevel=1, mtime=0))

    @classmethod
    def load(cls: type[StoredT], path: PathLike) -> StoredT:
        """Read a file written by `save`."""
        content = read_bytes(path, limit=MAX_STORED_BYTES)
        try:
            return cls.from_dict(json.loads(content))
        except RobustError as error:
            raise RobustError(f"{path}: {error}") from None
        except (ValueError, RecursionError):
            raise RobustError(
                f"{path} is damaged or was not saved by lhotse_robust. Check the path, "
                "or fit it again."
            ) from None


def _encode_array(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        content = base64.b64encode(value.tobytes()).decode()
        return {"dtype": value.dtype.str, "shape": value.shape, "base64": content}
    raise NotImplementedError(f"Cannot store a {type(value).__name__}.")


def _decode_array(kind: type, value: Any) -> np.ndarray:
    dtype = np.dtype(value["dtype"])
    if kind is not np.ndarray or dtype.kind not in "biuf":
        raise TypeError(f"unexpected array of {dtype}")
    array = np.frombuffer(base64.b64decode(value["base64"]), dtype).reshape(value["shape"])
    if np.isnan(array).any():
        raise ValueError("an array holds NaN")
    return array.copy()
