"""Kaldi's `mfcc.conf` and `fbank.conf`, as front ends."""

from pathlib import Path
from typing import Any

from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.features.mel import Fbank, FbankConfig, Mfcc, MfccConfig
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import numbered_lines

# Kaldi's name for each of our settings, and its default there.
_FBANK_OPTIONS: dict[str, tuple[str, Any]] = {
    "sample-frequency": ("sampling_rate", 16000),
    "frame-length": ("frame_length", 25.0),
    "frame-shift": ("frame_shift", 10.0),
    "window-type": ("window_type", "povey"),
    "preemphasis-coefficient": ("preemph_coeff", 0.97),
    "remove-dc-offset": ("remove_dc_offset", True),
    "snip-edges": ("snip_edges", True),
    "dither": ("dither", 1.0),
    "num-mel-bins": ("num_filters", 23),
    "low-freq": ("low_freq", 20.0),
    "high-freq": ("high_freq", 0.0),
}
_CEPSTRAL_OPTIONS: dict[str, tuple[str, Any]] = {
    "num-ceps": ("num_ceps", 13),
    "cepstral-lifter": ("cepstral_lifter", 22.0),
    "use-energy": ("use_energy", True),
}
_ONLY_AT_DEFAULT = {
    "blackman-coeff": 0.42,
    "energy-floor": 0.0,
    "htk-compat": False,
    "raw-energy": True,
    "round-to-power-of-two": True,
    "subtract-mean": False,
    "use-energy": False,  # of log-mels
    "use-log-fbank": True,
    "use-power": True,
    "vtln-warp": 1.0,
}
_WITHOUT_EFFECT = (
    *("allow-downsample", "allow-upsample", "debug-mel", "max-feature-vectors"),
    *("print-args", "verbose", "vtln-high", "vtln-low"),
)
_BOOLEANS = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}


def read_kaldi_conf(path: PathLike, kind: str | None = None) -> Fbank | Mfcc:
    """Return the front end that a Kaldi config file describes, with Kaldi's defaults for the rest.

    Args:
        path: A file such as `conf/mfcc.conf` or `conf/fbank.conf`.
        kind: "mfcc" or "fbank". By default the file's name or its options tell.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("mfcc.conf").write_text("--num-ceps=20")
        >>> lr.read_kaldi_conf("mfcc.conf").extract(samples, 16000).shape
        (98, 20)
    """
    given = _read_options(path)
    kind = kind or _kind_of(Path(path), given)
    require_choice(kind, ("mfcc", "fbank"), "kind of Kaldi features")
    options = _FBANK_OPTIONS | (_CEPSTRAL_OPTIONS if kind == "mfcc" else {})
    settings: dict[str, Any] = dict(options.values(), int16_scale=True)
    for name, (number, text) in given.items():
        try:
            require_choice(name, [*options, *_ONLY_AT_DEFAULT, *_WITHOUT_EFFECT], f"{kind} option")
            if name in options:
                setting, default = options[name]
                settings[setting] = _parsed(text, like=default)
            elif name in _ONLY_AT_DEFAULT:
                require(
                    _parsed(text, like=_ONLY_AT_DEFAULT[name]) == _ONLY_AT_DEFAULT[name],
                    f"--{name}={text} is not supported. Remove it, or let Kaldi extract these "
                    "features.",
                )
        except RobustError as error:
            raise RobustError(f"{path}, line {number}: {error}") from None
    rate = max(settings["sampling_rate"], 1)
    settings["frame_length"] /= 1000
    settings["frame_shift"] = int(settings["frame_shift"] * rate / 1000) / rate  # as Kaldi rounds
    try:
        return Mfcc(MfccConfig(**settings)) if kind == "mfcc" else Fbank(FbankConfig(**settings))
    except RobustError as error:
        raise RobustError(f"{path}: {error}") from None


def _read_options(path: PathLike) -> dict[str, tuple[int, str]]:
    """Return each option's line number and value. As in Kaldi, the last of two wins."""
    options = {}
    for number, line in numbered_lines(path):
        if option := line.partition("#")[0].strip():
            require(
                option.startswith("--"),
                f"{path}, line {number}: {option[:40]!r} is not an option. Write --name=value.",
            )
            name, _, value = option[2:].partition("=")
            options[name.strip().lower().replace("_", "-")] = number, value.strip()
    return options


def _kind_of(path: Path, given: dict[str, Any]) -> str:
    named = [kind for kind in ("mfcc", "fbank") if kind in path.name.lower()]
    if len(named) == 1:
        return named[0]
    require(
        given.keys() & {"num-ceps", "cepstral-lifter"},
        f"{path} does not say which features it is for. Put 'mfcc' or 'fbank' in its name.",
    )
    return "mfcc"


def _parsed(text: str, like: Any) -> Any:
    if isinstance(like, bool):
        require(text.lower() in _BOOLEANS, f"{text!r} is not valid. Give true or false.")
        return _BOOLEANS[text.lower()]
    if isinstance(like, str):
        return text
    try:
        if abs(number := float(text)) <= 1e6 and number == type(like)(number):
            return type(like)(number)
    except ValueError:
        pass
    raise RobustError(f"{text!r} is not valid. Give a number such as {like:g}.")
