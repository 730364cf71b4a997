"""The front ends that the paper on wireless speech compares."""

from typing import Any

from lhotse_robust.errors import require_choice
from lhotse_robust.features.compensated import Compensated, compensate
from lhotse_robust.features.lp_mfcc import LpMfcc
from lhotse_robust.features.mel import Mfcc
from lhotse_robust.features.plp import Plp, RastaPlp
from lhotse_robust.methods.normalization.modulation_filter import ModulationFilter

_MEL = {"window_type": "hamming", "use_energy": True}
_PRESETS: dict[str, tuple[Any, dict[str, Any], list[str]]] = {
    "MFCC": (Mfcc, _MEL, []),
    "LP-MFCC": (LpMfcc, _MEL, []),
    "LPF-MFCC": (Mfcc, _MEL, ["fir"]),
    "LPF-LP-MFCC": (LpMfcc, _MEL, ["fir"]),
    "BPF-LP-MFCC": (LpMfcc, _MEL, ["band-pass"]),
    "PLP": (Plp, {}, []),
    "RASTA-PLP": (RastaPlp, {}, []),
    "M-RASTA-PLP": (RastaPlp, {"modulation_filter": "band-pass"}, []),
}


def front_end_preset(name: str, sampling_rate: int = 8000) -> Compensated:
    """Return one of the front ends that the paper on wireless speech compares, by its name.

    The names are MFCC, LP-MFCC, LPF-MFCC, LPF-LP-MFCC, BPF-LP-MFCC, PLP, RASTA-PLP and M-RASTA-PLP.
    LP is linear prediction, LPF and BPF are low-pass and band-pass filters along time, and M-RASTA
    is RASTA with that band-pass filter. The features are static; the paper adds `Deltas(order=1)`.

    Example:
        >>> lr.front_end_preset("LPF-MFCC", sampling_rate=16000).extract(samples, 16000).shape
        (100, 13)
    """
    require_choice(name.upper(), _PRESETS, "front-end preset")
    kind, settings, filters = _PRESETS[name.upper()]
    base = kind(kind.config_type(sampling_rate, **settings))
    return compensate(base, *map(ModulationFilter, filters))
