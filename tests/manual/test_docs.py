"""The manual does what it says.

Each page's `sh` and `python` blocks run in order, in a folder that starts with past.csv,
today.csv and cal.nc. A `toml` block that opens with `# NAME.toml` is saved there. Commands in
`console` blocks, which need other machines or files, are only parsed. Ports are swapped for free
ones, replays run at full speed, and fits take few draws on a coarse grid.
"""

import re
import shlex
import signal
import time
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from hfsv_stream.cli.app import build_app

pytestmark = pytest.mark.filterwarnings("ignore::hfsv_stream.ConvergenceWarning")

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PORTS = ("5555", "5556", "5557", "8050")
SERVERS = ("stream", "replay", "watch", "dashboard")
ONLINE = {"connect", "--connect", "download"}
QUICK = {
    "calibrate": {"--delta": "1min", "--draws": "20", "--chains": "2", "--jobs": "1"},
    "evaluate": {"--delta": "1min", "--draws": "20", "--chains": "2"},
    "replay": {"--speed": "max"},
}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def commands(block):
    """The arguments of each `hfsv` line, up to any pipe or redirection."""
    for line in block.replace("\\\n", " ").splitlines():
        if match := re.match(r"(?:\$ |ExecStart=)?(?:\S*/)?hfsv (.*?)(?: [|>&].*)?$", line):
            yield shlex.split(match[1], comments=True)


def forced(words, flags):
    for flag, value in flags.items():
        at = words.index(flag) if flag in words else len(words)
        words = [*words[:at], flag, value, *words[at + 2 :]]
    return words


def on_ports(words, ports):
    """A server's arguments with its default addresses spelled out, on the given ports."""
    ticks, estimates = (f"tcp://127.0.0.1:{ports[port]}" for port in PORTS[:2])
    defaults = {
        "stream": {"--ticks": ticks, "--publish": estimates},
        "replay": {"--publish": ticks},
        "dashboard": {"--port": ports["8050"]},
    }.get(words[0], {})
    addressed = "--replay" in words or any("://" in word for word in words)
    if words[0] in ("watch", "dashboard") and not addressed:
        words = [words[0], estimates, *words[1:]]
    return forced(words, {flag: value for flag, value in defaults.items() if flag not in words})


def run_side_by_side(servers, python):
    """Start servers, see each do its work, and give those that are still up."""
    started = []
    for place, words in enumerate(servers):
        with Path(f"{place}.out").open("w") as out:
            started.append((words[0], python("-m", "hfsv_stream", *words, stdout=out)))
    names = [name for name, _ in started]
    if any("--replay" not in words for words in servers):
        assert {"stream", "replay"} <= set(names), "show a stream and its replay in one block"
    for place, (name, process) in enumerate(started):
        out = Path(f"{place}.out")
        while process.poll() is None and name != "stream":
            if name == "dashboard" and out.read_text():
                opener = build_opener(ProxyHandler({}))
                with opener.open(out.read_text().strip() + "events/table") as events:
                    assert b"event: rows\n" in events
                break
            assert not any(other.poll() for _, other in started), "a command failed"
            time.sleep(0.05)
        assert not process.returncode, f"hfsv {name} failed"
        assert name != "watch" or '"vol_annual"' in out.read_text()
    return [process for _, process in started if process.poll() is None]


def stop(processes):
    for process in processes:
        process.send_signal(signal.SIGINT)
    assert {process.wait() for process in processes} <= {0, 130, -signal.SIGINT}


@each_page
def test_the_page_runs(page, folder, free_ports, python):
    runnable = [block for block in blocks(page) if block[0] in ("sh", "python", "toml")]
    if not runnable:
        pytest.skip("the page shows nothing to run")
    ports = dict(zip(PORTS, free_ports, strict=True))
    namespace, running = {"__name__": "__main__"}, []
    for language, text in runnable:
        text = re.sub(rf"\b({'|'.join(PORTS)})\b", lambda match: ports[match[0]], text)
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
        elif name := re.match(r"# (\S+\.toml)\n", text):
            Path(name[1]).write_text(text, "utf-8")
        elif language == "sh":
            stop(running)
            servers = []
            for shown in commands(text):
                assert not ONLINE & set(shown), "show what needs a venue in a console block"
                words = forced(shown, QUICK.get(shown[0], {}))
                if words[0] in SERVERS:
                    servers.append(on_ports(words, ports))
                else:
                    assert not build_app(words).meta(words, result_action="return_value"), words
            running = run_side_by_side(servers, python)
    stop(running)


def test_every_command_shown_parses():
    shown = [words for page in PAGES for _, text in blocks(page) for words in commands(text)]
    assert len(shown) > 10
    for words in shown:
        if "--config" not in words:  # the file may hold what the line lacks
            build_app(words).parse_args(words)


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text("utf-8"))
    for file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
