"""Fetching the free corpora."""

import http.client
import tempfile
import urllib.request
import zipfile
import zlib
from pathlib import Path

from tqdm import tqdm

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.atomic import PathLike

AN4_URL = "https://github.com/cmusphinx/an4/archive/refs/heads/master.zip"
FSDD_URL = "https://github.com/Jakobovski/free-spoken-digit-dataset/archive/refs/heads/master.zip"
TIMEOUT_SECONDS = 60


def download_an4(target_dir: PathLike = ".", *, url: str = AN4_URL) -> Path:
    """Fetch AN4 into `<target_dir>/an4` unless it is there, and return that folder."""
    return _download(url, Path(target_dir, "an4"), "etc/an4_train.transcription")


def download_fsdd(target_dir: PathLike = ".", *, url: str = FSDD_URL) -> Path:
    """As `download_an4`, for the Free Spoken Digit Dataset and `<target_dir>/fsdd`."""
    return _download(url, Path(target_dir, "fsdd"), "recordings")


def _download(url: str, folder: Path, landmark: str) -> Path:
    """Fetch and unpack a zip archive. `landmark` is a path that shows the corpus is in a folder."""
    if (folder / landmark).exists():
        return folder
    require(
        not folder.exists(),
        f"{folder} exists but has no {landmark}, so it is not the corpus. "
        "Move it away, or download into another folder.",
    )
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder.parent) as scratch:
        archive, unpacked = Path(scratch, "archive.zip"), Path(scratch, "unpacked")
        try:
            with (
                urllib.request.urlopen(url, timeout=TIMEOUT_SECONDS) as response,
                archive.open("wb") as file,
                tqdm(desc=folder.name, unit="B", unit_scale=True, disable=None) as progress,
            ):
                while block := response.read(2**20):
                    progress.update(file.write(block))
            with zipfile.ZipFile(archive) as members:
                members.extractall(unpacked)  # which keeps every path inside the folder
        except (OSError, http.client.HTTPException, zipfile.BadZipFile, zlib.error) as error:
            raise RobustError(
                f"Could not fetch a zip archive from {url} ({error}). Try again, or unpack the "
                f"corpus into {folder} yourself."
            ) from None
        roots = [root for root in (unpacked, *unpacked.glob("*")) if (root / landmark).exists()]
        require(roots, f"The archive at {url} has no {landmark}. Check the address.")
        roots[0].rename(folder)
    return folder
