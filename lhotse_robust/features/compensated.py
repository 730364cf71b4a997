"""A front end and its steps as one Lhotse extractor."""

import os
from dataclasses import dataclass, field, replace
from typing import Any, overload

import numpy as np
import torch
import yaml
from lhotse import FeatureExtractor
from lhotse.features.base import register_extractor
from lhotse.utils import Seconds

from lhotse_robust.errors import CannotStream, RobustError, require, require_same_features, warn
from lhotse_robust.features.deltas import Deltas
from lhotse_robust.features.extractor import Config, Extractor
from lhotse_robust.features.mel import Mfcc
from lhotse_robust.features.padded import StepChain
from lhotse_robust.features.step import FittedStep, Step
from lhotse_robust.files.atomic import PathLike
from lhotse_robust.files.text import read_text
from lhotse_robust.files.yaml_file import SAFE_LOADER, check_nesting

_HARMLESS_SETTINGS = ("device", "dither", "noise_spectrum", "snip_edges")


@dataclass
class CompensatedConfig(Config):
    """Fitted steps are stored inline, so a YAML file of this config depends on no other file."""

    base: FeatureExtractor = field(default_factory=Mfcc)
    steps: list[Step] = field(default_factory=list)
    is_live: bool = False  # whether `restore` and `evaluate` take the path of `LiveRestorer`

    @property
    def sampling_rate(self) -> int:
        return self.base.config.sampling_rate

    def to_dict(self) -> dict[str, Any]:
        stored = {"base": settings_of(self.base), "steps": [step.to_dict() for step in self.steps]}
        return stored | {"live": True} if self.is_live else stored

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "CompensatedConfig":
        require(
            set(data) - {"live"} == {"base", "steps"},
            "A compensated extractor has a base and steps.",
        )
        steps = [Step.from_dict(step) for step in data["steps"]]
        return cls(Extractor.from_dict(data["base"]), steps, bool(data.get("live")))


@register_extractor
class Compensated(Extractor):
    """A front end followed by steps, as `compensate` returns it.

    It wraps its base, because Lhotse's batch extraction would skip the steps of a subclass.
    """

    name = "robust-compensated"
    config_type = CompensatedConfig

    def __init__(self, config: CompensatedConfig | None = None) -> None:
        super().__init__(config)
        self.base: FeatureExtractor = self.config.base
        self.steps: list[Step] = self.config.steps
        require(
            isinstance(self.base, FeatureExtractor) and hasattr(self.base.config, "sampling_rate"),
            f"{self.base!r} cannot be a base. Use one of our front ends, or Lhotse's Fbank or Mfcc.",
        )
        require(
            isinstance(self.base, Extractor) or not snips_edges(self.base),
            "Lhotse's extractors cannot be a base with snip_edges=True. Turn it off, or use ours.",
        )
        # Lhotse's Fbank leaves an energy column out of its `feature_dim`.
        probe = self.sampling_rate if snips_edges(self.base) else self.hop
        self._dim = self.base_dim = self._base_features(np.zeros(probe, np.float32)).shape[1]
        for index, step in enumerate(self.steps):
            if not isinstance(step, Step):
                raise RobustError(f"{step!r} is not a step. Pass one such as Deltas().")
            if isinstance(step, FittedStep) and step.front_end:
                given = _signature(self.base, self.steps[:index])
                require(
                    not (step.needs_mel_space and given["steps"]),
                    f"{type(step).__name__} needs plain log-mels or MFCCs. "
                    f"Put it before {given['steps']}.",
                )
                check_front_end(step.front_end, given, type(step).__name__)
            frame_rate = getattr(step, "frame_rate", 1 / self.frame_shift)
            require(
                abs(frame_rate * self.frame_shift - 1) < 0.01,
                f"The front end has {1 / self.frame_shift:.4g} frames a second. "
                f"Give {type(step).__name__} that frame_rate.",
            )
            self._dim = step.output_dim(self._dim)

    @property
    def frame_shift(self) -> Seconds:
        if isinstance(self.base, Extractor):
            return self.base.frame_shift
        # Lhotse's extractors round the shift down to whole samples, and report it unrounded.
        return int(self.base.frame_shift * self.sampling_rate) / self.sampling_rate

    def feature_dim(self, sampling_rate: int) -> int:
        return self._dim

    def apply_steps(self, features: np.ndarray) -> np.ndarray:
        """Return the result of the steps on the base's features, shaped (frames, dims)."""
        require(
            np.shape(features)[1:] == (self.base_dim,),
            f"Expected features shaped (frames, {self.base_dim}), as {self.base.name} gives them, "
            f"not {np.shape(features)}. Use an extractor that was fitted on their front end.",
        )
        for step in self.steps:
            features = step(features)
        return features

    def to_torch(self) -> torch.nn.Module:
        """Return the steps as a module, to put in front of a model.

        It maps the base's features, padded to (batch, frames, dims), and their lengths to the same
        pair. Padding affects no frame, and comes out as it went in.
        """
        return StepChain([step._module() for step in self.steps]).eval().requires_grad_(False)

    def _count_frames(self, num_samples: int) -> int:
        if isinstance(self.base, Extractor):
            return self.base._count_frames(num_samples)
        return super()._count_frames(num_samples)

    def _extract(self, audio: np.ndarray) -> np.ndarray:
        return self.apply_steps(self._base_features(audio))

    def _base_features(self, audio: np.ndarray) -> np.ndarray:
        if isinstance(self.base, Extractor):
            return self.base._extract(audio)
        # Lhotse's extractors crash on audio shorter than their mirrored edges.
        shortest = round(getattr(self.base.config, "frame_length", 0.025) * self.sampling_rate)
        padded = np.pad(audio, (0, shortest), "symmetric") if len(audio) < shortest else audio
        features = self.base.extract(padded[None], self.sampling_rate)
        return np.asarray(features[: self._count_frames(len(audio))])


def compensate(base: FeatureExtractor, *steps: Step) -> Compensated:
    """Return a Lhotse extractor that runs `base`, and then each step in order.

    The base is one of our front ends, Lhotse's `Fbank` or `Mfcc`, or an earlier result.

    Example:
        >>> lr.compensate(lr.Mfcc(), lr.Cmn(), lr.Deltas()).feature_dim(16000)
        39
    """
    if isinstance(base, Compensated):
        return Compensated(replace(base.config, steps=[*base.steps, *steps]))
    return Compensated(CompensatedConfig(base, list(steps)))


@overload
def for_clean_speech(extractor: None) -> None: ...
@overload
def for_clean_speech(extractor: FeatureExtractor) -> Compensated: ...
def for_clean_speech(extractor: FeatureExtractor | None) -> Compensated | None:
    """Return the extractor without its compensating steps, for use on clean speech."""
    if extractor is None:
        return None
    wrapped = compensate(extractor)
    return compensate(wrapped.base, *(step for step in wrapped.steps if not step.restores))


def compensating_part(extractor: FeatureExtractor) -> Compensated:
    """Return the front end with its steps up to the last that compensates for a distortion."""
    wrapped = compensate(extractor)
    last = max((index for index, step in enumerate(wrapped.steps) if step.restores), default=None)
    steps = wrapped.steps if last is None else wrapped.steps[: last + 1]
    unusable = [
        type(step).__name__
        for step in steps
        if not step.restores and (last is None or not isinstance(step, Deltas))
    ]
    require(
        not unusable,
        f"The features after {' and '.join(unusable)} suit only a model that was trained on them. "
        "Use an extractor that begins with a compensating step, such as BandCompensator.",
    )
    return Compensated(replace(wrapped.config, steps=list(steps)))


def can_stream(extractor: Compensated) -> bool:
    try:
        for step in extractor.steps:
            step._stream()
    except CannotStream:
        return False
    return True


def load_extractor(path: PathLike) -> FeatureExtractor:
    """Read a file written by `to_yaml`, ours or Lhotse's, with errors that name it."""
    text = read_text(path)
    try:
        check_nesting(text)
        return Extractor.from_dict(yaml.load(text, SAFE_LOADER))
    except RobustError as error:
        raise RobustError(f"{path}: {error}") from None
    except (yaml.YAMLError, KeyError, TypeError, ValueError, AssertionError):
        raise RobustError(
            f"{path} is damaged or is no extractor config. Check the path, or fit it again."
        ) from None


def as_extractor(source: FeatureExtractor | PathLike) -> Compensated:
    return compensate(load_extractor(source) if isinstance(source, str | os.PathLike) else source)


def same_front_end(first: FeatureExtractor, second: FeatureExtractor) -> bool:
    return _signature(compensate(first).base, []) == _signature(compensate(second).base, [])


def snips_edges(extractor: FeatureExtractor) -> bool:
    return getattr(getattr(extractor, "base", extractor).config, "snip_edges", False)


def settings_of(extractor: FeatureExtractor) -> dict[str, Any]:
    settings = extractor.to_dict()
    if "device" in settings:
        settings["device"] = str(settings["device"])
    return settings


def signature_of(extractor: FeatureExtractor) -> dict[str, Any]:
    """Return the settings that must match for something fitted on this extractor to suit another."""
    wrapped = compensate(extractor)
    return _signature(wrapped.base, wrapped.steps)


def check_front_end(fitted: dict[str, Any], given: dict[str, Any], owner: str) -> None:
    """Raise if the front end differs from the fitted one. Other steps only give a warning."""
    require_same_features(fitted, given, owner, ignore="steps")
    if fitted["steps"] != given["steps"]:
        warn(
            f"This {owner} was fitted after the steps {fitted['steps']} and is used after "
            f"{given['steps']}."
        )


def _signature(base: FeatureExtractor, steps: list[Step]) -> dict[str, Any]:
    settings = {k: v for k, v in base.to_dict().items() if k not in _HARMLESS_SETTINGS}
    settings["feature_type"] = getattr(base, "stands_in_for", base.name)
    return {**settings, "steps": [step._signature() for step in steps if not step.restores]}


def checked_replacement(trained_on: Compensated, extractor: FeatureExtractor | None) -> Compensated:
    """Return the extractor if it can stand in for `trained_on`, or `trained_on` for None."""
    if extractor is None:
        return trained_on
    wrapped, rate = compensate(extractor), trained_on.sampling_rate
    check_front_end(signature_of(trained_on), signature_of(wrapped), "Recognizer")
    require(
        wrapped.feature_dim(rate) == trained_on.feature_dim(rate),
        f"This Recognizer was trained on {trained_on.feature_dim(rate)} dimensions and the "
        f"extractor gives {wrapped.feature_dim(rate)}. Give it the same Deltas as in training.",
    )
    return wrapped


def with_steps_of(trained_on: Compensated, extractor: FeatureExtractor) -> Compensated:
    """Complete an extractor that only compensates with the other steps that a model expects."""
    wrapped = compensate(extractor)
    if not all(step.restores for step in wrapped.steps):
        return wrapped
    return compensate(wrapped, *(step for step in trained_on.steps if not step.restores))
