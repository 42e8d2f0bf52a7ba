"""The report's words and markup. Every text goes through `escape`."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure

from hfsv_batch.report import parameters, volatility
from hfsv_batch.report.canvas import data_address, report_style
from hfsv_batch.report.measures import Realized
from hfsv_batch.summary import convergence, quantities
from hfsv_batch.summary.quantities import significant
from hfsv_stream.calibration import Calibration
from hfsv_stream.model.fit import MEANINGS, SymbolFit
from hfsv_stream.ticks.hours import Market
from hfsv_stream.writing.text import TextTable, printable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_HEADLINE = ("alpha", "theta", "xi2")


def is_converged(row: list[str]) -> bool:
    """Whether an `overview_row` says so."""
    return row[1] == "yes"


def overview_row(symbol: str, fit: SymbolFit, market: Market) -> list[str]:
    """A symbol's line in the table that opens the report."""
    units = quantities.human_units(market.seconds_per_year, fit)
    medians = (np.median(units[name].convert(fit.posterior[name])) for name in _HEADLINE)
    last_day = quantities.annual_percent(fit.daily["iv"][..., -1].mean(), market)
    settled = "yes" if convergence.has_converged(fit) else "no"
    return [symbol, settled, f"{len(fit.dates)}", *map(significant, (*medians, float(last_day)))]


def page(
    title: str,
    calibration: Calibration,
    overview: TextTable,
    realized: Mapping[str, Realized],
) -> str:
    """The whole page: `overview` has a row for every symbol, and `calibration` those to draw."""
    style = (files(__package__) / "static" / "report.css").read_text("utf-8")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"{_tag('title', title)}<style>{style}</style></head><body><header>",
        _tag("h1", title),
        _tag("p", quantities.choices_line(calibration), "note"),
        "</header>",
    ]
    if len(overview) > 1:
        parts += _overview(overview, calibration)
    with report_style():
        for place, (symbol, fit) in enumerate(calibration.fits.items()):
            parts += [f'<section id="symbol-{place}">', _tag("h2", printable(symbol))]
            parts += [*_symbol(fit, calibration.market, realized.get(symbol, {})), "</section>"]
    return "\n".join([*parts, "</body></html>\n"])


def _overview(rows: TextTable, drawn: Calibration) -> Iterator[str]:
    poor = sum(not is_converged(row) for row in rows)
    yield '<section id="overview">'
    if poor:
        news = f"The chains have not converged for {poor:,} of {len(rows):,} symbols, listed first."
        yield _tag("p", news, "verdict poor")
    else:
        yield _tag("p", f"The chains have converged for all {len(rows):,} symbols.", "verdict")
    if len(drawn.fits) < len(rows):
        yield _tag("p", f"{len(drawn.fits)} are drawn below; choose others with --symbol.", "note")
    units = quantities.human_units(drawn.market.seconds_per_year)
    header = ["Symbol", "Converged", "Days", *(units[n].title for n in _HEADLINE), "Last day, %"]
    links = {symbol: f"#symbol-{place}" for place, symbol in enumerate(drawn.fits)}
    yield _table([header, *rows], links)
    yield "</section>"


def _symbol(fit: SymbolFit, market: Market, realized: Realized) -> Iterator[str]:
    yield _tag("p", quantities.days_and_draws(fit), "note")
    settled = convergence.has_converged(fit)
    yield _tag("p", convergence.verdict(fit), "verdict" if settled else "verdict poor")
    yield from _parameters(fit, market)
    yield from _volatility(fit, market, realized)


def _parameters(fit: SymbolFit, market: Market) -> Iterator[str]:
    others = {name: d for name, d in fit.posterior.items() if d.ndim == 2 and np.ptp(d)}
    units = quantities.human_units(market.seconds_per_year)
    main = {name: others.pop(name) for name in units if name in others}
    yield _tag("h3", "Parameters")
    if fit.model != "market":
        yield _tag("p", "Volatility here is a typical moment's; a day's lies above it.", "note")
    yield _table(quantities.human_table(fit, market))
    yield from _figure(
        "Prior and posterior",
        "Where the prior lies flat under the posterior, the data decided. "
        "Where the two look alike, the data had little to say.",
        parameters.prior_and_posterior(fit, market),
    )
    yield from _figure(
        "Traces",
        "One colour to a chain. Converged chains overlap like noise, without drifting.",
        parameters.traces(main),
    )
    yield "<details><summary>Every parameter, with its diagnostics</summary>"
    yield _table(quantities.parameter_table(fit))
    meanings = (_tag("dt", n) + _tag("dd", MEANINGS[n]) for n in fit.posterior if n in MEANINGS)
    yield f"<dl>{''.join(meanings)}</dl>"
    if others:
        yield _image("Traces of the other parameters", parameters.traces(others))
    yield "</details>"


def _volatility(fit: SymbolFit, market: Market, realized: Realized) -> Iterator[str]:
    newest = f" The newest {volatility.PATH_DAYS} days." * (len(fit.dates) > volatility.PATH_DAYS)
    yield from _figure(
        "Smoothed volatility",
        "Volatility at each moment, given the whole day's prices, with noise taken out." + newest,
        volatility.smoothed(fit, market),
    )
    if fit.model == "market":
        yield from _figure(
            "Time of day",
            "The pattern that the days share.",
            volatility.time_of_day(fit, market),
        )
    yield from _figure(
        "Each day's integrated variance",
        "Drawn as the volatility of a year of such days, so a part day reads low."
        + " The realized measures include jumps." * bool(realized),
        volatility.daily(fit, market, realized),
    )
    yield _table(_days(fit, market, realized))
    if realized:
        yield from _figure(
            "Volatility signature",
            "Without noise, realized variance would be the same at every step. Bid-ask bounce "
            "lifts it at short steps, and stale prices lower it.",
            volatility.signature(fit, market, realized),
        )


def _days(fit: SymbolFit, market: Market, realized: Realized) -> TextTable:
    table = quantities.day_table(fit, market)
    if realized:
        table[0] += ["realized kernel", "five-minute RV"]
        for row, date in zip(table[1:], fit.dates, strict=True):
            found = realized.get(date)
            row += [f"{found.kernel:.2e}", f"{found.sparse:.2e}"] if found else ["-", "-"]
    return table


def _figure(title: str, caption: str, drawing: Figure) -> Iterator[str]:
    yield _tag("h3", title)
    yield _tag("p", caption, "note")
    yield _image(title, drawing)


def _image(title: str, drawing: Figure) -> str:
    return f'<img alt="{escape(title)}" src="{data_address(drawing)}">'


def _table(table: TextTable, links: Mapping[str, str] | None = None) -> str:
    def row(cells: Sequence[str]) -> str:
        label = escape(printable(cells[0]))
        if links and cells[0] in links:
            label = f'<a href="{links[cells[0]]}">{label}</a>'
        return f"<tr><td>{label}</td>{''.join(_tag('td', cell) for cell in cells[1:])}</tr>"

    header = "".join(_tag("th", cell) for cell in table[0])
    body = "\n".join(map(row, table[1:]))
    return f'<div class="rows"><table><thead><tr>{header}</tr></thead>{body}</table></div>'


def _tag(name: str, text: str, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"
