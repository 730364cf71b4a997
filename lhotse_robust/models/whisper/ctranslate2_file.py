"""Reading the arrays of a model that CTranslate2 has stored."""

import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from lhotse_robust.errors import RobustError, require

_TYPES = ("<f4", "i1", "<i2", "<i4", "<f2", "<u2")  # the last stands for bfloat16


def read_arrays(folder: Path) -> dict[str, np.ndarray]:
    """Return a Whisper's arrays by name, mapped from `model.bin` and not read until used."""
    path, arrays = folder / "model.bin", {}
    try:
        content = np.memmap(path, np.uint8, "r")
        with path.open("rb") as file:
            _version, _kind, _revision = _number(file, "I"), _text(file), _number(file, "I")
            for _ in range(_number(file, "I")):
                name, shape = _text(file), [_number(file, "I") for _ in range(_number(file, "B"))]
                kind, size = _TYPES[_number(file, "B")], _number(file, "I")
                arrays[name] = content[file.tell() : file.seek(size, 1)].view(kind).reshape(shape)
            for _ in range(_number(file, "I")):
                alias = _text(file)
                arrays[alias] = arrays[_text(file)]
        require("encoder/conv1/weight" in arrays, "it has no encoder")
    except (ValueError, LookupError, struct.error):
        raise RobustError(
            f"{path} is damaged or is not a Whisper model of CTranslate2. Copy or convert it again."
        ) from None
    return arrays


def as_float(array: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    """Undo quantisation, by which each row was multiplied with its `scale`."""
    if array.dtype == np.uint16:
        return (array.astype(np.uint32) << 16).view(np.float32)
    if scale is None:
        return array.astype(np.float32)
    return array / as_float(scale, None).reshape(-1, *[1] * (array.ndim - 1))


def _number(file: BinaryIO, code: str) -> int:
    return struct.unpack(f"<{code}", file.read(struct.calcsize(code)))[0]


def _text(file: BinaryIO) -> str:
    return file.read(_number(file, "H"))[:-1].decode()
