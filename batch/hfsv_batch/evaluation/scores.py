"""Scores of a frame of estimates: `summarise(match(estimates, yardsticks))`.

The loss of a forecast f of a target y is QLIKE, y/f − log(y/f) − 1. Its minimum is at the true
mean however noisy y is (Patton 2011). The term in log y is the same for every contender, so a
floor under y there keeps a zero target finite and changes no difference between them.

On a thin stock the target holds more bounce than variance, and a forecast of the variance alone
would lose for being right. So QLIKE is also given `rescaled`: each contender is first multiplied
by its best constant for each symbol. The level is then judged apart, by IV.
"""

import math
from typing import Any

import numpy as np
import polars as pl

from hfsv_batch.evaluation.baselines import BASELINES
from hfsv_batch.evaluation.yardsticks import MOVES, TIME, Tables

# Losses are correlated within these, across symbols too, and are taken as independent between.
_HOUR = pl.col("time").dt.truncate("1h")
_CLUSTERS = {"iv_ahead": _HOUR, "iv_close": pl.col("date"), "log_vol": _HOUR}
_DAY_COLUMNS = ("symbol", "date", "iv", "jump_var", "kernel", "pre_averaged", "ratio", "log_score")


def match(estimates: pl.DataFrame, yardsticks: Tables) -> Tables:
    """Join estimates to their yardsticks, keeping the days that have both.

    Days gain `iv`, `jump_var`, their sum's `ratio` to the kernel, the count `observed`, the mean
    `log_score`, the counts `pit_tails` and `pit_deciles`, the `band` of volatility, `bin_var_ratio`
    and whether the early `iv_close` interval `held` the close. Forecasts gain `model` and moves.
    """
    keys = ["symbol", "time"]
    estimates = estimates.with_columns(pl.col("symbol").cast(pl.String), pl.col("time").cast(TIME))

    def at(time: str, *names: str | pl.Expr) -> pl.DataFrame:
        return estimates.select("symbol", pl.col("time").alias(time), *names)

    days = yardsticks.days.join(at("time", "iv", "jump_var"), keys)
    days = days.join(at("third", "iv_close_lo", "iv_close_hi"), ["symbol", "third"], how="left")
    days = days.join(at("close", pl.col("iv").alias("closing")), ["symbol", "close"], how="left")
    days = days.join(_day_statistics(estimates, days), ["symbol", "date"]).sort(keys)
    days = days.with_columns(
        ratio=(pl.col("iv") + pl.col("jump_var")) / pl.col("kernel"),
        held=pl.col("closing").is_between("iv_close_lo", "iv_close_hi"),
        bin_var_ratio=pl.col("bin_var") / pl.col("closing"),
    )

    by_span = {
        "iv_ahead": pl.col("iv_ahead"),
        "iv_close": pl.col("iv_close") - pl.col("iv"),
        "log_vol": 60 * (2 * pl.col("log_vol")).exp(),
    }
    forecasts = yardsticks.forecasts.join(estimates.select(*keys, *MOVES, **by_span), keys)
    model = pl.coalesce(pl.when(span=span).then(span) for span in by_span)
    return Tables(days, forecasts.with_columns(model=model).drop(*by_span).sort(*keys, "span"))


def _day_statistics(estimates: pl.DataFrame, days: pl.DataFrame) -> pl.DataFrame:
    pit = pl.col("pit")
    decile = (pit * 10).floor().clip(0, 9)
    band = (pl.col("log_vol_hi") - pl.col("log_vol_lo")).exp().alias("band")
    columns = estimates.select("symbol", "time", "pit", "log_score", "bin_var", band).fill_nan(None)
    dated = columns.sort("time").join_asof(
        days.select("symbol", "close", "date", "first").sort("close"),
        left_on="time",
        right_on="close",
        by="symbol",
        strategy="forward",
        check_sortedness=False,
    )
    dated = dated.filter(pl.col("time") >= pl.col("first"))
    return dated.group_by("symbol", "date").agg(
        observed=pit.count(),
        band=pl.col("band").median(),
        bin_var=pl.col("bin_var").sum(),
        log_score=pl.col("log_score").mean(),
        pit_tails=((pit - 0.5).abs() > 0.475).sum(),
        pit_deciles=pl.concat_list((decile == k).sum() for k in range(10)),
    )


def summarise(matched: Tables) -> dict[str, Any]:
    """Every score, in the layout that `hfsv evaluate --json` prints."""
    days = matched.days
    log_ratio = np.log(days["ratio"].to_numpy())
    observed = int(days["observed"].sum())
    deciles = np.sum(days["pit_deciles"].to_list(), axis=0) / observed
    return {
        "days": days.select(_DAY_COLUMNS).with_columns(pl.col("date").cast(pl.String)).to_dicts(),
        "iv": {
            "median_abs_log_ratio": float(np.median(np.abs(log_ratio))),
            "median_ratio": math.exp(np.median(log_ratio)),
            "worst_factor": math.exp(np.max(np.abs(log_ratio))),
            "bin_var_ratio": days["bin_var_ratio"].median(),
            "close_held": days["held"].mean(),
        },
        "pit": {"deciles": deciles.tolist(), "outside_95": int(days["pit_tails"].sum()) / observed},
        "log_score": float(days["log_score"].dot(days["observed"]) or 0) / observed,
        "qlike": {span: _qlike(matched.forecasts, span) for span in ("iv_ahead", "iv_close")},
        "rescaled": {
            span: _qlike(matched.forecasts, span, rescaled=True) for span in ("iv_ahead", "log_vol")
        },
        "band": days["band"].median(),
        "moves": {name: _backtest(matched.forecasts, name) for name in MOVES},
    }


def _backtest(forecasts: pl.DataFrame, name: str) -> dict[str, Any]:
    """How often a move was passed, and its quantile loss, beside the desk's."""
    made = forecasts.drop_nulls(["move", f"desk_{name}"])
    scores: dict[str, Any] = {"forecasts": len(made)}
    for prefix in ("", "desk_"):
        excess = pl.col("move") - pl.col(prefix + name)
        passed, loss = excess > 0, excess * ((excess > 0).cast(pl.Float64) - MOVES[name])
        means = made.select(
            passed.mean().alias(prefix + "passed"), loss.mean().alias(prefix + "loss")
        )
        scores |= means.row(0, named=True)
    return scores


def _loss(name: str, rescaled: bool) -> pl.Expr:
    target, forecast = pl.col("target"), pl.col(name)
    if rescaled:
        forecast *= (target / forecast).mean().over("symbol").clip(1e-6)
    return target / forecast - (pl.max_horizontal(target, "floor") / forecast).log() - 1


def _qlike(
    forecasts: pl.DataFrame, span: str, *, rescaled: bool = False
) -> dict[str, dict[str, Any]]:
    """The model against each baseline, on the forecasts that both made."""
    scores = {}
    for name in BASELINES:
        losses = forecasts.filter(pl.col(name).is_not_null(), span=span).select(
            model=_loss("model", rescaled), baseline=_loss(name, rescaled), cluster=_CLUSTERS[span]
        )
        if len(losses):
            model, baseline, cluster = (column.to_numpy() for column in losses)
            scores[name] = {
                "forecasts": len(losses),
                "model": float(model.mean()),
                "baseline": float(baseline.mean()),
                "difference": float(np.mean(model - baseline)),
                "se": clustered_error(model - baseline, cluster),
            }
    return scores


def clustered_error(values: np.ndarray, clusters: np.ndarray) -> float | None:
    """The standard error of a mean of values that are independent only between clusters."""
    totals = np.bincount(np.unique(clusters, return_inverse=True)[1], values - values.mean())
    if len(totals) < 2:
        return None
    return math.sqrt(np.sum(totals**2) * len(totals) / (len(totals) - 1)) / len(values)
