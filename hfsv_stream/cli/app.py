"""The `hfsv` command: a table of subcommands, each imported only when it runs."""

import io
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NoReturn

from cyclopts import App, CycloptsError, Group, MissingArgumentError, Parameter

from hfsv_stream.cli.logs import show_notes
from hfsv_stream.cli.reading import with_standard_input
from hfsv_stream.errors import HfsvWarning, InputError

# Each command is the function of that name in its module.
COMMANDS = {
    "Start here": {
        "demo": ("hfsv_batch.cli.demo", "Run the whole pipeline on simulated ticks."),
    },
    "Overnight": {
        "download": ("hfsv_stream.cli.download", "Fetch past trades from Binance's archive."),
        "calibrate": ("hfsv_batch.cli.calibrate", "Fit the model to past days."),
        "summary": ("hfsv_batch.cli.summary", "Show a calibration."),
        "report": ("hfsv_batch.cli.report", "Draw a calibration as one HTML page."),
    },
    "Live": {
        "connect": ("hfsv_stream.cli.connect", "Publish a venue's live ticks."),
        "stream": ("hfsv_stream.cli.stream", "Turn live ticks into live estimates."),
        "replay": ("hfsv_stream.cli.replay", "Publish the ticks of files as a live feed."),
        "watch": ("hfsv_stream.cli.watch", "Show live estimates in the terminal."),
        "dashboard": ("hfsv_stream.cli.dashboard", "Chart live estimates in a browser."),
        "keygen": ("hfsv_stream.cli.keygen", "Make a key pair for an encrypted feed."),
    },
    "Research": {
        "filter": ("hfsv_stream.cli.filter", "Run the live engine on files."),
        "ticks": ("hfsv_stream.cli.ticks", "Write cleaned ticks, and count the drops."),
        "realized": ("hfsv_batch.cli.realized", "Compute the classical realized measures."),
        "evaluate": ("hfsv_batch.cli.evaluate", "Score the model on days it has not seen."),
        "simulate": ("hfsv_stream.cli.simulate", "Write ticks whose true volatility is known."),
    },
}
NAMES = [name for commands in COMMANDS.values() for name in commands]


def _version() -> str:
    from importlib.metadata import version

    return version("hfsv")


def _default_text(value: object) -> Any:
    """A default as the help shows it: not at all, if it only means that the flag is absent."""
    return None if value is None or value is False or value == () else str(value)


def build_app(tokens: Sequence[str] = ()) -> App:
    """The command line. Commands named in `tokens` show their whole help, the rest one line."""
    named = any(name in tokens for name in NAMES)
    app = App(
        name="hfsv",
        usage="Usage: hfsv COMMAND [OPTIONS]",
        help="Live, noise-aware volatility from market ticks, with honest error bars.",
        help_format="markdown" if named else "plaintext",  # Markdown takes 50 ms to load
        default_parameter=Parameter(negative_iterable=(), show_default=_default_text),
        version=_version,
        exit_on_error=False,
        print_error=False,
        suppress_keyboard_interrupt=False,
    )
    general = Group("General", sort_key=len(COMMANDS))
    for flag in ("--help", "--version"):
        app[flag].group = app.meta[flag].group = general
    for rank, (title, commands) in enumerate(COMMANDS.items()):
        group = Group(title, sort_key=rank)
        for place, (name, (module, summary)) in enumerate(commands.items()):
            brief = None if name in tokens else summary
            app.command(f"{module}:{name}", name=name, help=brief, group=group, sort_key=place)

    @app.command(group=general)
    def completion(shell: Literal["bash", "zsh", "fish"], /) -> None:
        """Print a script that completes hfsv in a shell.

        Example: `hfsv completion bash > ~/.hfsv.bash`, then source that file in ~/.bashrc.

        Args:
            shell: The shell that will read the script.
        """
        print(app.generate_completion(shell=shell))

    @app.meta.default
    def launch(
        *words: Annotated[str, Parameter(show=False, allow_leading_hyphen=True)],
        config: Annotated[
            Path | None,
            Parameter(help="A TOML file of options, one table per command.", group=general),
        ] = None,
    ) -> object:
        if config is not None:
            from hfsv_stream.cli.config import read_config

            app.config = read_config(config, NAMES)
        return app(with_standard_input(words))

    return app


def _show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
    print(f"hfsv: {category.__name__}: {message}", file=sys.stderr)


def _misuse(error: CycloptsError) -> str:
    command = " ".join(["hfsv", *(error.command_chain or ())])
    cause = str(error)
    if isinstance(error, MissingArgumentError) and error.argument and not error.keyword:
        field = error.argument.field_info
        cause = f"{field.name.upper() if field.is_positional else error.argument.name} is required."
    return f"{cause} See `{command} --help`."


def _fail(message: str, status: int) -> NoReturn:
    print(f"hfsv: {message}", file=sys.stderr)
    sys.exit(status)


def main() -> None:
    """Run a subcommand. A user's mistake exits 2 with one message."""
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    warnings.simplefilter("always", HfsvWarning)
    show_notes()
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack a symbol's letters
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            build_app(sys.argv[1:]).meta()
        finally:
            sys.stdout.flush()
    except InputError as error:
        _fail(str(error), 2)
    except CycloptsError as error:
        _fail(_misuse(error), 2)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    except BrokenPipeError:  # the reader left, as `head` does; keep the last flush from failing
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:  # a full disk, a file that may not be read
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}", 1)
