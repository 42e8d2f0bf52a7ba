import subprocess
import sys
import warnings
from importlib.metadata import version

import pytest

from hfsv_stream.cli import app
from hfsv_stream.errors import DataWarning, InputError

calls = []


def probe(name: str = "none", *, max_rows: int = 1, outcome: str = "") -> int | None:
    """A stand-in for a command."""
    calls.append((name, max_rows))
    if outcome == "warn":
        warnings.warn("3 rows were left out", DataWarning, stacklevel=1)
    failures = {
        "mistake": InputError("a.csv is empty"),
        "interrupt": KeyboardInterrupt(),
        "disk": OSError(28, "No space left on device", "out.csv"),
    }
    if outcome in failures:
        raise failures[outcome]
    return 3 if outcome == "partial" else None


@pytest.fixture
def hfsv(monkeypatch, capsys):
    """Run `hfsv` with `probe` among its commands; gives the status, stdout and stderr."""
    monkeypatch.setitem(app.COMMANDS, "Test", {"probe": (__name__, "A stand-in.")})
    monkeypatch.setattr(app, "NAMES", [*app.NAMES, "probe"])
    calls.clear()

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["hfsv", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            app.main()
        return (stop.value.code, *capsys.readouterr())

    return run


def test_help_loads_nothing_heavy():
    script = f"""
import sys
from hfsv_stream.cli.app import build_app
for words in [["--help"], *([name, "--help"] for name in {app.NAMES})]:
    build_app(words).meta(words, result_action="return_value")
    heavy = {{"numba", "polars", "scipy", "pandas"}} & set(sys.modules)
    assert not heavy, (words, heavy)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("name", [*app.NAMES, "completion"])
def test_each_help_has_an_example(hfsv, name):
    status, out, _ = hfsv(name, "--help")
    assert status == 0
    assert f"hfsv {name}" in " ".join(out.partition("Example")[2].split())


def test_the_package_runs_as_a_module():
    command = [sys.executable, "-m", "hfsv_stream", "--version"]
    assert subprocess.check_output(command, text=True).strip() == version("hfsv")


def test_completion_knows_commands_and_flags(hfsv, tmp_path):
    (tmp_path / "hfsv.bash").write_text(hfsv("completion", "bash")[1])
    script = """
        source hfsv.bash
        complete_words() {
            COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); COMP_LINE="$*"; COMP_POINT=${#COMP_LINE}
            _hfsv; echo "${COMPREPLY[@]}"
        }
        complete_words hfsv dash
        complete_words hfsv filter --calib
    """
    out = subprocess.check_output(["bash", "-c", script], cwd=tmp_path, text=True)
    assert out.split() == ["dashboard", "--calibration"]


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["probe"], 0, ""),
        (["probe", "--outcome", "warn"], 0, "hfsv: DataWarning: 3 rows were left out\n"),
        (["probe", "--outcome", "partial"], 3, ""),
        (["probe", "--outcome", "mistake"], 2, "hfsv: a.csv is empty\n"),
        (["probe", "--outcome", "interrupt"], 130, ""),
        (["probe", "--outcome", "disk"], 1, "hfsv: out.csv: No space left on device\n"),
    ],
)
def test_exit_status_and_message(hfsv, words, status, message):
    assert hfsv(*words) == (status, "", message)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["wach"], "watch"),
        (["probe", "--nope"], "--nope"),
        (["probe", "--max-rows", "x"], '"x"'),
        (["calibrate", "-o", "cal.nc"], "FILES is required. See `hfsv calibrate --help`"),
        (["calibrate", "past.csv"], "--output is required"),
        (["watch", "IBM"], "it comes first"),
        (["dashboard", "today.csv"], "--replay FILE"),
        (["dashboard", "--calibration", "cal.nc"], "only with --connect or --replay"),
        (["dashboard", "--connect", "binance", "--url", "ws://127.0.0.1:1"], "such as BTCUSDT"),
        (["dashboard", "--symbol", "IBM"], "only with --connect or --replay"),
    ],
)
def test_a_wrong_word_is_named(hfsv, words, named):
    status, out, err = hfsv(*words)
    assert (status, out) == (2, "")
    assert named in err


def test_a_reader_that_leaves_is_no_error():
    command = [sys.executable, "-m", "hfsv_stream", "completion", "bash"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_flags_win_over_the_file(hfsv, tmp_path):
    config = tmp_path / "hfsv.toml"
    config.write_text('\ufeff[probe]\nname = "IBM"\nmax-rows = 5\n[stream]\nparticles = 64\n')
    hfsv("probe", "--config", config)
    hfsv("--config", config, "probe", "--max-rows", "7")
    assert calls == [("IBM", 5), ("IBM", 7)]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("[probe]\nmax-row = 5", "max-row"),
        ("[prob]\nmax-rows = 5", "[prob]"),
        ("max-rows = 5", "max-rows"),
        ('[probe]\nmax-rows = "many"', "many"),
        ("[probe]\nmax-rows = = 5", "line 2"),
        (None, "No such file"),
    ],
)
def test_a_faulty_file_is_refused(hfsv, tmp_path, text, named):
    config = tmp_path / "hfsv.toml"
    if text:
        config.write_text(text)
    status, _, err = hfsv("probe", "--config", config)
    assert (status, calls) == (2, [])
    assert named in err
    assert "hfsv.toml" in err
