"""The log on standard error, for people or for machines."""

import datetime as dt
import json
import logging
import sys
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


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:  # a command that keeps a log shows the line there
            print(f"hfsv: {record.getMessage()}", file=sys.stderr)


def show_notes() -> None:
    """Show what every command says: what a reading assumed and dropped, and that it compiles."""
    for name in ("hfsv.reading", "hfsv.compiling"):
        logger = logging.getLogger(name)
        logger.handlers = [_Notes()]
        logger.setLevel(logging.INFO)


def log_to_stderr(style: LogFormat = "text") -> None:
    """Show the feed's log. As JSON it is one object a line, and takes in Python's warnings."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(style))
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("hfsv").setLevel(logging.INFO)
    logging.captureWarnings(style == "json")
