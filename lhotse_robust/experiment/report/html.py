"""Filling a template into one HTML file that needs no network."""

import base64
import io
from typing import Any

import jinja2
import numpy as np
import soundfile
from matplotlib.figure import Figure


def render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lhotse_robust.experiment.report", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters.update(png=_png_uri, wav=lambda content: _uri("audio/wav", content))
    return environment.get_template(template).render(**values)


def wav_of(samples: np.ndarray, sampling_rate: int) -> bytes:
    """Return mono audio as a WAV file at a comfortable level."""
    content = io.BytesIO()
    loud = 0.7 * samples / max(float(np.abs(samples).max()), 1e-6)
    soundfile.write(content, loud, sampling_rate, format="WAV", subtype="PCM_16")
    return content.getvalue()


def _png_uri(figure: Figure) -> str:
    content = io.BytesIO()
    figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    return _uri("image/png", content.getvalue())


def _uri(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
