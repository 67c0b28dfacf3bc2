"""Log lines as text or JSON. Whatever a message quotes, it stays on one line."""

import json
import logging
import traceback

from vnfscale.api.errors import printable
from vnfscale.api.times import format_time

_CONTEXT = ("pool", "profile", "reason")


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = f"{_time(record)} {record.levelname:<7} {printable(record.getMessage())}"
        return "\n".join([line, *(f"    {printable(part)}" for part in _stack(record).splitlines())])


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": _time(record),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **{field: getattr(record, field, None) for field in _CONTEXT},
            "traceback": _stack(record),
        }
        return json.dumps({field: value for field, value in entry.items() if value})


def _time(record: logging.LogRecord) -> str:
    return format_time(int(record.created * 1000))


def _stack(record: logging.LogRecord) -> str:
    return "".join(traceback.format_exception(*record.exc_info)) if record.exc_info else ""


def configure_logs(style: str, level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json() if style == "json" else _Text())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("vnfscale").setLevel(level.upper())
    # Kopf logs each handler's success, and a traceback for each failed watch, which we report in one line.
    logging.getLogger("kopf").setLevel(logging.DEBUG if level == "debug" else logging.CRITICAL)
    logging.getLogger("kopf.objects").setLevel(logging.DEBUG if level == "debug" else logging.ERROR)
