"""Kaldi's `mfcc.conf`, `fbank.conf` and `plp.conf`, as front ends."""

from pathlib import Path
from typing import Any

from lhotse_robust.errors import RobustError, require, require_choice
from lhotse_robust.features.kaldi_plp import KaldiPlp, KaldiPlpConfig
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
_PLP_OPTIONS: dict[str, tuple[str, Any]] = {
    "num-mel-bins": ("num_mel_bins", 23),
    "lpc-order": ("lpc_order", 12),
    "compress-factor": ("compress_factor", 0.33333),
    "cepstral-scale": ("cepstral_scale", 1.0),
}
_KINDS: dict[str, tuple[Any, Any, dict[str, tuple[str, Any]]]] = {
    "mfcc": (Mfcc, MfccConfig, _FBANK_OPTIONS | _CEPSTRAL_OPTIONS),
    "fbank": (Fbank, FbankConfig, _FBANK_OPTIONS),
    "plp": (KaldiPlp, KaldiPlpConfig, _FBANK_OPTIONS | _CEPSTRAL_OPTIONS | _PLP_OPTIONS),
}
_ONLY_AT_DEFAULT = {
    "blackman-coeff": 0.42,
    "channel": -1,
    "config": "",
    "energy-floor": 0.0,
    "htk-compat": False,
    "min-duration": 0.0,
    "output-format": "kaldi",
    "raw-energy": True,
    "round-to-power-of-two": True,
    "subtract-mean": False,
    "use-energy": False,  # of log-mels
    "use-log-fbank": True,
    "use-power": True,
    "vtln-map": "",
    "vtln-warp": 1.0,
    "write-utt2dur": "",
}
_WITHOUT_EFFECT = (
    *("allow-downsample", "allow-upsample", "debug-mel", "max-feature-vectors"),
    *("print-args", "utt2spk", "verbose", "vtln-high", "vtln-low"),
)
_BOOLEANS = {"true": True, "t": True, "1": True, "": True, "false": False, "f": False, "0": False}


def read_kaldi_conf(path: PathLike, kind: str | None = None) -> Fbank | Mfcc | KaldiPlp:
    """Return the front end that a Kaldi config file describes, with Kaldi's defaults for the rest.

    Args:
        path: A file such as `conf/mfcc.conf`, `conf/fbank.conf` or `conf/plp.conf`.
        kind: "mfcc", "fbank" or "plp". By default the file's name or its options tell.

    Example:
        >>> from pathlib import Path
        >>> _ = Path("mfcc.conf").write_text("--num-ceps=20")
        >>> lr.read_kaldi_conf("mfcc.conf").extract(samples, 16000).shape
        (98, 20)
    """
    given = _read_options(path)
    kind = kind or _kind_of(Path(path), given)
    require_choice(kind, _KINDS, "kind of Kaldi features")
    front_end, config, options = _KINDS[kind]
    settings: dict[str, Any] = dict(options.values(), int16_scale=True)
    # Our own settings come first, since they tell which of the others matter.
    for name, (number, text) in sorted(given.items(), key=lambda item: item[0] not in options):
        try:
            require_choice(name, [*options, *_ONLY_AT_DEFAULT, *_WITHOUT_EFFECT], f"{kind} option")
            if name in options:
                setting, default = options[name]
                settings[setting] = _parsed(text, like=default)
            elif name in _ONLY_AT_DEFAULT:
                value = _parsed(text, like=_ONLY_AT_DEFAULT[name])
                require(
                    value == _ONLY_AT_DEFAULT[name] or _is_inert(name, value, kind, settings),
                    f"--{name}={text} is not supported. Remove it, or let Kaldi extract these "
                    "features.",
                )
        except RobustError as error:
            raise RobustError(f"{path}, line {number}: {error}") from None
    rate = max(settings["sampling_rate"], 1)
    settings["frame_length"] /= 1000
    settings["frame_shift"] = int(settings["frame_shift"] * rate / 1000) / rate  # as Kaldi rounds
    try:
        return front_end(config(**settings))
    except RobustError as error:
        raise RobustError(f"{path}: {error}") from None


def _is_inert(option: str, value: Any, kind: str, settings: dict[str, Any]) -> bool:
    """Tell whether an option changes nothing beside these settings."""
    frame_samples = int(settings["frame_length"] * settings["sampling_rate"] / 1000)
    return {
        "blackman-coeff": settings["window_type"] != "blackman",
        "channel": value == 0,  # only audio of one channel is taken
        "energy-floor": not settings.get("use_energy"),
        "htk-compat": kind == "fbank",
        "raw-energy": not settings.get("use_energy"),
        "round-to-power-of-two": frame_samples.bit_count() == 1,
    }.get(option, False)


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
    named = [kind for kind in _KINDS if kind in path.name.lower()]
    if len(named) == 1:
        return named[0]
    if given.keys() & (_PLP_OPTIONS.keys() - _FBANK_OPTIONS.keys()):
        return "plp"
    require(
        "plp" not in named and given.keys() & {"num-ceps", "cepstral-lifter"},
        f"{path} does not say which features it is for. Put 'mfcc', 'fbank' or 'plp' in its name.",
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
