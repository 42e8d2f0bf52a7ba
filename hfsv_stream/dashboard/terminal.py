"""The live table of `hfsv watch`, in 80 columns."""

import heapq
import math
from collections import defaultdict, deque
from collections.abc import Container, Iterable, Sequence

from rich.console import Group
from rich.styled import Styled
from rich.table import Column, Table
from rich.text import Text

from hfsv_stream.dashboard.health import Health, ahead, printable
from hfsv_stream.dashboard.remote import vol_band
from hfsv_stream.feed.wire.client import Subscription
from hfsv_stream.filter.estimate import Estimate

_CELLS = 20
_BARS = "▁▂▃▄▅▆▇█"
_LEAST_RANGE = 0.7  # of log volatility: smaller wiggles do not fill a sparkline's height
_STYLES = {"waiting": "yellow", "live": "green", "ended": "dim", "dead": "bold red"}


class Sparklines:
    """Each symbol's mean log volatility in each of its last few minutes."""

    def __init__(self) -> None:
        self._means: dict[str, deque[float]] = defaultdict(lambda: deque(maxlen=_CELLS))
        self._newest: dict[str, tuple[int, int]] = {}  # a minute, and its estimates so far

    def add(self, estimates: Iterable[Estimate]) -> None:
        """Take estimates, each symbol's in order."""
        for estimate in estimates:
            means = self._means[estimate.symbol]
            minute = math.ceil(estimate.time.timestamp() / 60)
            last, count = self._newest.get(estimate.symbol, (None, 0))
            if minute != last:
                means.append(0.0)
                count = 0
            means[-1] += (estimate.log_vol - means[-1]) / (count + 1)
            self._newest[estimate.symbol] = minute, count + 1

    def draw(self, symbol: str) -> str:
        """One bar a minute, the newest last."""
        values = self._means[symbol]
        low, high = min(values), max(values)
        height = max(high - low, _LEAST_RANGE)
        levels = (0.5 + (value - (low + high) / 2) / height for value in values)
        return "".join(_BARS[round(level * (len(_BARS) - 1))] for level in levels)


def screen(
    subscription: Subscription, sparklines: Sparklines, feed: Health, clock: str, lines: int
) -> Group:
    """The whole display, in at most `lines` lines; with too many symbols, the most agitated."""
    style, latest, status = _STYLES[feed.state], subscription.latest, subscription.status
    general = set(status.uncalibrated if status else ())
    head = Text.assemble((f"● {feed.label}", style), "  ", clock, "  ", (feed.counts, "dim"))
    head.no_wrap, head.overflow = True, "ellipsis"
    room = max(lines - 5 - bool(general), 1)
    if len(latest) <= room:
        shown, foot = sorted(latest.values(), key=lambda estimate: estimate.symbol), ""
    else:
        shown = heapq.nlargest(room, latest.values(), key=_against_usual)
        foot = f"The {room} of {len(latest):,} symbols furthest above their usual volatility"
    tables = [_table(shown, sparklines, general)] if shown else []
    if shown and 2 * len(shown) + 2 <= room and shown[0].move_95 is not None:
        tables.append(_forecasts(shown, ahead(status)))
    dimming = "dim" if feed.state == "dead" else "none"
    notes = [Text(feed.alarm, style if feed.state == "dead" else "yellow"), Text(foot, "dim")]
    if any(estimate.symbol in general for estimate in shown):
        notes.append(Text("* No calibration: it runs from the general prior", "dim"))
    return Group(head, Styled(Group(*tables), dimming), *filter(None, notes))


def _table(estimates: Sequence[Estimate], sparklines: Sparklines, general: Container[str]) -> Table:
    widths = {"Price": 8, "Vol": 6, "95% range": 10, "×usual": 6, "IV %²": 6, "Close": 6}
    table = Table(
        Column("Symbol", style="bold", ratio=1, no_wrap=True),
        *(Column(name, justify="right", min_width=widths[name], no_wrap=True) for name in widths),
        Column("Vol by minute", style="cyan", justify="right", width=_CELLS, no_wrap=True),
        box=None,
        padding=(0, 1, 0, 0),
        pad_edge=False,
        expand=True,
        width=80,
        header_style="dim",
    )
    for estimate in estimates:
        low, high = vol_band(estimate)
        ratio, is_general = _against_usual(estimate), estimate.symbol in general
        tone = "red" if ratio >= 1.25 else "blue" if ratio <= 0.8 else ""
        table.add_row(
            Text(printable(estimate.symbol) + "*" * is_general),
            _figures(estimate.price, 6 if estimate.price < 10 else 5, 2),
            f"{estimate.vol_annual:.1%}",
            Text(f"{_figures(100 * low, 2)}–{_figures(100 * high, 2)}%", "dim"),
            "–" if is_general else Text(f"{ratio:.2f}", tone),
            _figures(1e4 * estimate.iv, 3, most=3),
            _figures(1e4 * estimate.iv_close, 3, most=3),
            sparklines.draw(estimate.symbol),
        )
    return table


def _forecasts(estimates: Sequence[Estimate], horizon: str) -> Table:
    headings = ("IV %²", "95% range", "1-in-20 move", "1-in-100 move")
    table = Table(
        Column(f"\n{horizon}", style="bold", max_width=20, no_wrap=True),
        *(Column(name, justify="right", no_wrap=True) for name in headings),
        box=None,
        pad_edge=False,
        header_style="dim",
    )
    for each in estimates:
        ivs = (each.iv_ahead, each.iv_ahead_lo, each.iv_ahead_hi)
        iv, low, high = (_figures(1e4 * (value or 0.0), 2, most=5) for value in ivs)
        moves = (
            f"±{_figures(100 * (move or 0.0), 2, 2, 4)}%" for move in (each.move_95, each.move_99)
        )
        table.add_row(Text(printable(each.symbol)), iv, Text(f"{low}–{high}", "dim"), *moves)
    return table


def _against_usual(estimate: Estimate) -> float:
    return estimate.vol_annual / estimate.vol_usual


def _figures(value: float, figures: int, least: int = 0, most: int = 8) -> str:
    """Fixed-point, with `figures` significant digits if `least` to `most` decimals allow."""
    wanted = figures - 1 - math.floor(math.log10(value)) if value > 0 else most
    return f"{value:.{min(max(wanted, least), most)}f}"
