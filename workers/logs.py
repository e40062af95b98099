"""Logs as one JSON object a line, on standard error.

A request holds ages and health, and an exception's message may quote it. So a line holds only our own fixed
text, the fields named here, and of an exception its type and where it was raised.
"""

import json
import logging
import traceback
import warnings
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

# Other libraries may put request data into their messages, so their arguments are left out.
_SAFE_LOGGERS = ("service", "workers", "celery", "multiprocessing", "uvicorn", "py.warnings")
_FIELDS = (
    *("method", "route", "status", "milliseconds", "caller"),
    *("job_id", "job_kind", "job_status", "step"),
    *("child", "exit_code", "error"),
)


class JsonLines(logging.Formatter):
    def __init__(self, process: str) -> None:
        super().__init__()
        self.process = process

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "process": self.process,
            "pid": record.process,
            "logger": record.name,
            "message": record.getMessage() if record.name.startswith(_SAFE_LOGGERS) else str(record.msg),
            "request_id": request_id.get(),
            **{field: getattr(record, field, None) for field in _FIELDS},
        }
        if record.exc_info and record.exc_info[0]:
            frames = traceback.extract_tb(record.exc_info[2])
            line["error"] = record.exc_info[0].__name__
            line["traceback"] = [f"{frame.filename}:{frame.lineno} in {frame.name}" for frame in frames]
        return json.dumps({name: value for name, value in line.items() if value is not None}, default=str)


def log_as_json(process: str, level: str) -> None:
    """`level` is for our own lines. Other libraries log from warnings up."""
    handler = logging.StreamHandler()
    handler.setFormatter(JsonLines(process))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    warnings.formatwarning = _warning_location  # type: ignore[assignment]
    for package in ("service", "workers"):
        logging.getLogger(package).setLevel(level.upper())


def _warning_location(
    message: object, category: type[Warning], filename: str, lineno: int, *_: object
) -> str:
    return f"{category.__name__} at {filename}:{lineno}"
