import json
from pathlib import Path

from tests.promises import promises


def test_every_released_name_argument_flag_and_field_is_still_there():
    released = json.loads(Path(__file__).with_name("promises.json").read_text())
    today = promises()
    assert not released.keys() - today.keys()
    lost = {name: set(parts) - set(today[name]) for name, parts in released.items()}
    assert not {name: parts for name, parts in lost.items() if parts}
