"""Scores as text that fits 80 columns."""

from typing import Any

from hfsv_stream.writing.text import TextTable, aligned, printable

_SPANS = {"iv_ahead": "a horizon ahead", "iv_close": "the rest of the day"}
_RESCALED = {"iv_ahead": "iv_ahead", "log_vol": "log_vol as a forecast of the next minute"}


def _qlike_rows(scores: dict[str, dict[str, Any]]) -> TextTable:
    """One span's comparisons, under a header."""
    return [["baseline", "forecasts", "its loss", "model's", "difference", "s.e.", "change"]] + [
        [
            name,
            f"{score['forecasts']:,}",
            f"{score['baseline']:.4f}",
            f"{score['model']:.4f}",
            f"{score['difference']:+.4f}",
            "-" if score["se"] is None else f"{score['se']:.4f}",
            f"{score['difference'] / score['baseline']:+.1%}",
        ]
        for name, score in scores.items()
    ]


def _day_rows(days: list[dict[str, Any]]) -> TextTable:
    """Each day's variance beside the kernel's, under a header."""
    variances = ("iv", "jump_var", "kernel")
    return [["symbol", "date", *variances, "ratio", "log score"]] + [
        [
            printable(day["symbol"]),
            day["date"],
            *(f"{day[name]:.2e}" for name in variances),
            f"{day['ratio']:.2f}",
            f"{day['log_score']:.3f}",
        ]
        for day in days
    ]


def _move_rows(moves: dict[str, dict[str, Any]]) -> TextTable:
    """Each move's back-test, under a header."""
    return [["field", "forecasts", "passed", "the desk's", "loss against the desk's"]] + [
        [
            name,
            f"{score['forecasts']:,}",
            f"{score['passed']:.1%}",
            f"{score['desk_passed']:.1%}",
            f"{score['loss'] / score['desk_loss'] - 1:+.1%}" if score["desk_loss"] else "-",
        ]
        for name, score in moves.items()
        if score["forecasts"]
    ]


def scores_text(scores: dict[str, Any]) -> str:
    """What `hfsv evaluate` prints for the result of `summarise`."""
    iv, pit = scores["iv"], scores["pit"]
    sections = [
        "Variance at the close; the ratio is (iv + jump_var) / realized kernel\n"
        f"{aligned(_day_rows(scores['days']))}\n"
        f"  Median ratio {iv['median_ratio']:.2f}; median |log ratio| "
        f"{iv['median_abs_log_ratio']:.3f}; worst day off by a factor of {iv['worst_factor']:.2f}\n"
        f"  A day's bin_var sums to {iv['bin_var_ratio']:.2f} of its iv, at the median\n"
        f"  A third of the way in, iv_close's interval held {iv['close_held']:.0%} of the closes",
        f"Volatility now\n  The top of its band is {scores['band']:.1f} times the bottom",
        "The next price\n"
        f"  Mean log score {scores['log_score']:.3f}; {pit['outside_95']:.1%} outside 95% bands\n"
        f"  Percent in each PIT decile: {' '.join(f'{100 * p:.0f}' for p in pit['deciles'])}",
    ]
    sections += [
        f"QLIKE of {span}, {_SPANS[span]}; a negative change favours the model\n"
        f"{aligned(_qlike_rows(comparisons))}"
        for span, comparisons in scores["qlike"].items()
        if comparisons
    ]
    sections += [
        f"QLIKE of {_RESCALED[span]}, each contender rescaled\n{aligned(_qlike_rows(comparisons))}"
        for span, comparisons in scores["rescaled"].items()
        if comparisons
    ]
    if len(moves := _move_rows(scores["moves"])) > 1:
        sections.append(f"Real returns a horizon ahead; the aims are 5% and 1%\n{aligned(moves)}")
    return "\n\n".join(sections)
