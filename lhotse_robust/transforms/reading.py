"""Reading a cut's audio, with errors that name the cut."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from lhotse.audio.utils import AudioLoadingError, DurationMismatchError
from lhotse.cut import Cut

from lhotse_robust.errors import RobustError, require
from lhotse_robust.files.audio import MAX_OVERLOAD
from lhotse_robust.transforms.mixdown import name_with_file


@contextmanager
def naming(cut: Cut) -> Iterator[None]:
    """Prefix errors with the cut's name, and remove the manifest that Lhotse appends to them."""
    try:
        yield
    except RobustError as error:
        message = str(error).split("\n[extra info]")[0]
        if not message.startswith("Cut "):
            message = f"Cut {name_with_file(cut)}: {message}"
        raise RobustError(message) from None
    except (AudioLoadingError, DurationMismatchError) as error:
        raise RobustError(
            f"Cut {name_with_file(cut)}: its audio, or audio mixed into it, is missing, truncated "
            "or unreadable. Restore the file, or prepare the manifest again."
        ) from error


def audio_of(cut: Cut) -> np.ndarray:
    """Return the cut's audio, shaped (channels, samples), checked to be finite and not empty."""
    with naming(cut):
        require(cut.has_recording, "it has no audio. Use a manifest that has its recordings.")
        audio = cut.load_audio()
        require(audio.size, "it holds no samples. Remove it from the manifest.")
        require(np.isfinite(audio).all(), "the audio holds NaN or infinity. Repair or remove it.")
        if np.abs(audio).max() > MAX_OVERLOAD:
            warnings.warn(
                "Some audio lies far outside ±1, as floats at the scale of integers do. Prepare its "
                "folder with prepare_folder, which divides it.",
                stacklevel=1,
            )
        return audio
