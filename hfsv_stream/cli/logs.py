"""The feed's log on standard error, for people or for machines."""

import datetime as dt
import json
import logging
from typing import Literal

LogFormat = Literal["text", "json"]


class _Formatter(logging.Formatter):
    def __init__(self, style: LogFormat) -> None:
        super().__init__()
        self._is_json = style == "json"

    def format(self, record: logging.LogRecord) -> str:
        level, message = record.levelname.lower(), record.getMessage()
        if not self._is_json:
            return f"hfsv: {message}" if level == "info" else f"hfsv: {level}: {message}"
        time = dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds")
        fields = getattr(record, "fields", {})
        return json.dumps({"time": time, "level": level, "message": message, **fields})


def log_to_stderr(style: LogFormat = "text") -> None:
    """Show the feed's log. As JSON it is one object a line, and takes in Python's warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(style))
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("hfsv").setLevel(logging.INFO)
    logging.captureWarnings(style == "json")
