"""Telling from an error that a hosted model is busy or down, whichever client raised it."""

import re
from dataclasses import dataclass
from typing import Any

from lhotse.utils import Seconds

from lhotse_robust.errors import causes_of

TOO_MANY_REQUESTS, REQUEST_TIMEOUT = 429, 408
_STATUS = re.compile(r"(?:^(?=\d+(?::| [A-Z]))|\b(?i:http|status|error|code)\W{0,3})([45]\d\d)\b")
_LIMITED = re.compile(
    r"(?<!sample.)(?<!sampling.)rate.?limit|too.?many.?requests|throttl|resource.?exhausted(?!.*memory)",
    re.I,
)
_DOWN = re.compile(
    r"connect(ion)?.?(error|refused|reset|aborted)|(failed to|couldn't) connect|disconnect|timed? ?out"
    r"|service.?unavailable|temporarily|overloaded|(internal.?)?server.?error|bad.?gateway|try again",
    re.I,
)


@dataclass(frozen=True)
class Refusal:
    """A failure that says nothing of the model or the audio, so that asking again may help."""

    is_rate_limit: bool = False
    retry_after: Seconds = 0.0


def refusal_in(error: BaseException, is_hosted: bool) -> Refusal | None:
    """From a model that is known to be hosted, any error counts, unless it blames the request."""
    causes = list(causes_of(error))
    described = " ".join(f"{type(cause).__name__} {cause}" for cause in causes)
    status = next(filter(None, map(_status_of, causes)), None)
    retry_after = max(map(_retry_after, causes))
    if status == TOO_MANY_REQUESTS or _LIMITED.search(described):
        return Refusal(True, retry_after)
    if status:
        return Refusal(False, retry_after) if status >= 500 or status == REQUEST_TIMEOUT else None
    is_unreachable = any(isinstance(cause, ConnectionError | TimeoutError) for cause in causes)
    return Refusal() if is_hosted or is_unreachable or _DOWN.search(described) else None


def _status_of(error: BaseException) -> int | None:
    for holder in (error, getattr(error, "response", None)):
        for name in ("status_code", "status", "code"):
            if isinstance(value := getattr(holder, name, None), int) and 400 <= value < 600:
                return value
    match = _STATUS.search(str(error))
    return int(match[1]) if match else None


def _retry_after(error: BaseException) -> Seconds:
    for holder in (error, getattr(error, "response", None)):
        headers: Any = getattr(holder, "headers", None)
        value = str(headers.get("Retry-After") if hasattr(headers, "get") else "")
        if re.fullmatch(r"\d+(\.\d+)?", value):
            return float(value)
    return 0.0
