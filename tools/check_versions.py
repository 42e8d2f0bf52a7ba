"""Run the tests at both ends of the versions that pyproject.toml allows.

    python -m tools.check_versions
    python -m tools.check_versions --only newest --newest /opt/python3.15/bin/python -- --lf

`lowest` is the oldest Python allowed, with each dependency at its lower bound. `newest` is the
newest Python, with whatever pip picks. Each has a virtual environment in results/versions, which a
later run uses again. Arguments after `--` go to pytest. It needs a package index.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIREMENTS = [
    *PROJECT["dependencies"],
    *(each for extra in PROJECT["optional-dependencies"].values() for each in extra),
]
LOWER_BOUND = re.compile(r"([\w.-]+)>=([\d.]+)[^;]*(;.*)?")


def lowest_pins() -> list[str]:
    """`numba>=0.61,<0.69` as `numba==0.61`, with any marker. The test tools have no bound."""
    bounds = filter(None, map(LOWER_BOUND.fullmatch, REQUIREMENTS))
    return [f"{bound[1]}=={bound[2]}{bound[3] or ''}" for bound in bounds]


def pythons_on_path() -> list[str]:
    """The interpreters that hfsv allows and that start, oldest first."""
    oldest = int(PROJECT["requires-python"].removeprefix(">=3."))
    found = filter(None, (shutil.which(f"python3.{minor}") for minor in range(oldest, 100)))
    return [
        each for each in found if not subprocess.run([each, "-V"], capture_output=True).returncode
    ]


def passes(name: str, python: str, pins: list[str], pytest_arguments: list[str]) -> bool:
    version = subprocess.check_output([python, "-V"], text=True).split()[1]
    venv = CHECKOUT / "results" / "versions" / f"{name}-{version}"
    print(f"== {name}: Python {version}", flush=True)
    # Numba's caches go with the environment, and pytest's too, so that `--lf` means its failures.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(venv / "numba")}
    pip = [venv / "bin/python", "-m", "pip", "--disable-pip-version-check"]
    steps = [
        [python, "-m", "venv", venv],
        [
            *pip,
            "install",
            "--quiet",
            "--upgrade",
            "--upgrade-strategy=eager",
            "-e",
            ".[dev]",
            *pins,
        ],
        [*pip, "freeze", "--exclude-editable"],
        [venv / "bin/pytest", "-o", f"cache_dir={venv / 'pytest'}", *pytest_arguments],
    ]
    return not any(subprocess.run(step, cwd=CHECKOUT, env=environment).returncode for step in steps)


def main() -> None:
    found = pythons_on_path() or [sys.executable]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--lowest", default=found[0], metavar="PYTHON", help="default: %(default)s")
    parser.add_argument(
        "--newest", default=found[-1], metavar="PYTHON", help="default: %(default)s"
    )
    parser.add_argument("--only", choices=["lowest", "newest"])
    parser.add_argument("pytest_arguments", nargs="*")
    arguments = parser.parse_args()
    ends = {"lowest": (arguments.lowest, lowest_pins()), "newest": (arguments.newest, [])}
    failed = [
        name
        for name, (python, pins) in ends.items()
        if arguments.only in (None, name)
        and not passes(name, python, pins, arguments.pytest_arguments)
    ]
    if failed:
        sys.exit(f"failed with the {' and the '.join(failed)} versions")


if __name__ == "__main__":
    main()
