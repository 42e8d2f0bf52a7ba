"""What users can rely on, by name: the Python API, the flags and the fields on the wire.

Run as a script it prints them. promises.json is its output with release c2855e0 on PYTHONPATH.
"""

import inspect
import json

import hfsv_batch
import hfsv_stream
from hfsv_stream.cli.app import NAMES, build_app


def arguments(function):
    """Each argument's name. One that can be given by position has that too, as `name@0`."""
    found = inspect.signature(function).parameters.values()
    return [
        f"{each.name}@{place}" if each.kind <= each.POSITIONAL_OR_KEYWORD else each.name
        for place, each in enumerate(found)
    ]


def api():
    for package in (hfsv_stream, hfsv_batch):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(thing) and issubclass(thing, Exception):
                yield path, [base.__name__ for base in thing.__mro__]
                continue
            yield path, arguments(thing)
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                if not member.startswith("_"):
                    yield f"{path}.{member}", arguments(value) if inspect.isfunction(value) else []


def flags():
    for command in NAMES:
        found = build_app([command])[command].assemble_argument_collection()
        names = {name for each in found if each.parse and not each.children for name in each.names}
        yield f"hfsv {command}", sorted(names)


def promises():
    """`Estimate` and `Status` are the wire's messages too, so their fields are among these."""
    return dict([*api(), *flags()])


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(parts)}" for name, parts in promises().items())
    print("{\n" + ",\n".join(lines) + "\n}")
