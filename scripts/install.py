"""Run `pip install` with these arguments, adding k2 wherever PyPI has a wheel that fits."""

import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

K2 = "k2==1.23.4"
# Later versions need a newer torch than 1.13, or a newer numpy than that torch takes.
FOR_ITS_TORCH = ["numpy<2", "transformers<4.46", "pyarrow<21"]
PIP = [sys.executable, "-m", "pip", "--quiet"]


def k2_requirements(folder: str) -> list[str]:
    if find_spec("k2"):
        return FOR_ITS_TORCH if version("torch").startswith("1.") else []
    system = f"{platform.system()} {platform.machine()}"
    if system != "Linux x86_64" or sys.version_info >= (3, 12):
        return without_k2(
            f"its wheels are for Linux x86_64 with Python 3.10 or 3.11, and this is {system} "
            f"with Python {platform.python_version()}"
        )
    # The wheels are mis-tagged: "py3.11" reads as the tags "py3" and "11". A plain install takes
    # another Python's binary, and these flags select the right tag.
    first, second = str(sys.version_info.minor)
    flags = ["--implementation", first, "--python-version", second, "--ignore-requires-python"]
    download = [*PIP, "download", "--no-deps", "--only-binary", ":all:", "--dest", folder]
    if subprocess.run([*download, *flags, K2], check=False).returncode:
        return without_k2("its wheel could not be downloaded")
    return [str(next(Path(folder).glob("k2-*.whl"))), *FOR_ITS_TORCH]


def without_k2(reason: str) -> list[str]:
    print(f"Installing without k2, so the built-in search will decode: {reason}.")
    return []


if __name__ == "__main__":
    print("Installing. With torch and k2 this takes a few minutes and 4 GB.", flush=True)
    with tempfile.TemporaryDirectory() as wheels:
        command = [*PIP, "install", *k2_requirements(wheels), *sys.argv[1:]]
        sys.exit(subprocess.run(command, check=False).returncode)
