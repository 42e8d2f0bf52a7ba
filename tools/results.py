"""What the long studies share: results kept on disk as they come, and Markdown tables."""

import json
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from hfsv_stream.writing.atomic import atomic

RESULTS = Path("results")


def remembered(path: Path, compute: Callable[..., Any], *arguments: Any) -> Any:
    """The JSON in `path`, which `compute(*arguments)` fills unless an earlier run has."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        result = json.dumps(compute(*arguments), default=lambda array: array.tolist())
        with atomic(path) as temporary:
            temporary.write_text(result)
        print(f"finished {path}", file=sys.stderr, flush=True)
    return json.loads(path.read_text())


def print_table(title: str, rows: Iterable[Sequence[object]]) -> None:
    """The first row is the header, and the first column holds labels."""
    header, *body = rows
    print(f"\n### {title}\n")
    for row in (header, ["---", *["--:"] * (len(header) - 1)], *body):
        print("|", " | ".join(map(str, row)), "|", flush=True)
