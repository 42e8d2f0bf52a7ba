"""Check that hfsv works as users get it: from a wheel, and from a git URL.

    python tools/check_install.py

Each is built from the last commit and installed in a new virtual environment, which must then hold
every committed file of both packages and run `hfsv demo` outside the checkout. It needs a package
index, and takes a few minutes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
PACKAGES = {"hfsv_stream": CHECKOUT, "hfsv_batch": CHECKOUT / "batch"}


def run(*command: str | Path, cwd: Path) -> str:
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def check(name: str, requirement: str | Path, commit: str, folder: Path) -> None:
    venv = folder / name
    run(sys.executable, "-m", "venv", venv, cwd=folder)
    run(venv / "bin/pip", "install", requirement, cwd=folder)
    site = next(venv.glob("lib/python*/site-packages"))
    files = [
        file
        for package, parent in PACKAGES.items()
        for file in run("git", "ls-tree", "-r", "--name-only", commit, package, cwd=parent).split()
    ]
    if missing := [file for file in files if not (site / file).exists()]:
        sys.exit(f"the {name} install lacks {', '.join(missing)}")
    start = time.monotonic()
    run(venv / "bin/hfsv", "demo", cwd=folder)
    print(f"{name}: all {len(files)} files; first `hfsv demo` {time.monotonic() - start:.0f} s")


def main() -> None:
    commit = run("git", "rev-parse", "HEAD", cwd=CHECKOUT).strip()
    url = f"git+{CHECKOUT.as_uri()}@{commit}"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(sys.executable, "-m", "pip", "wheel", "--no-deps", url, cwd=folder)
        check("wheel", next(folder.glob("hfsv-*.whl")), commit, folder)
        check("git", url, commit, folder)


if __name__ == "__main__":
    main()
