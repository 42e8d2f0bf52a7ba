import base64
from html.parser import HTMLParser

import numpy as np
import pytest

from hfsv_batch.cli.report import report
from hfsv_batch.report import build, parameters, volatility
from hfsv_stream.calibration import load_calibration
from hfsv_stream.errors import DataWarning, InputError
from hfsv_stream.reading.options import ReadOptions
from hfsv_stream.ticks.hours import Market
from tests.calibration.made_up import made_up_calibration, made_up_fit

ODD = '<script>alert("$x^$")</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_the_page_stands_alone_with_convergence_first(calibration_file, past_ticks, tmp_path):
    reading = ReadOptions(symbol=("AAA",))
    report(calibration_file, [past_ticks], output=tmp_path / "report.html", reading=reading)
    page = Page(tmp_path / "report.html")
    assert len(page.addresses) == 7
    for address in page.addresses:
        assert b"<svg" in base64.b64decode(address.removeprefix("data:image/svg+xml;base64,"))
    verdict = next(i for i, text in enumerate(page.text) if text.startswith("The chains"))
    assert verdict < page.text.index("Parameters") < page.text.index("Volatility signature")
    iv = load_calibration(calibration_file).fits["AAA"].daily["iv"][..., 0].mean()
    row = page.text.index("2024-01-02")
    assert float(page.text[row + 1]) == pytest.approx(iv, rel=0.01)
    assert float(page.text[row + 6]) == pytest.approx(iv, rel=0.6)  # the realized kernel


def test_all_symbols_are_listed_the_unsettled_first_and_as_text(tmp_path, past_ticks, monkeypatch):
    fits = {"AAA": made_up_fit(), "GOOD": made_up_fit(1), ODD: made_up_fit(2, days=1)}
    for fit in fits.values():
        del fit.posterior["season"]
    del fits["GOOD"].diagnostics["theta"]
    made_up_calibration(fits).save(tmp_path / "cal.nc")
    monkeypatch.setattr(build, "MOST_DRAWN", 2)
    with pytest.warns(DataWarning, match="none of the fitted days of AAA"):
        reading = ReadOptions(price="trades")
        report(tmp_path / "cal.nc", [past_ticks], output=tmp_path / "r.html", reading=reading)
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert [text for text in page.text if text in fits] == ["AAA", ODD, "GOOD", "AAA", ODD]


def test_the_smoothed_line_is_in_annual_percent_and_local_time():
    fit = made_up_fit(days=1)
    fit.path[:] = np.log(0.3 / np.sqrt(252 * 23400))
    axes = volatility.smoothed(fit, Market()).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_ydata(), 30)
    assert axes.get_xticklabels()[-1].get_text() == "15:00"  # 20:00 UTC


def test_the_drawn_priors_have_the_stated_moments(calibration_file):
    fit = load_calibration(calibration_file).fits["AAA"]
    assert len(fit.priors) == 6
    for name, moments in fit.priors.items():
        prior = parameters.prior_distribution(name, fit)
        floor = fit.constants["noise_floor"] * (name == "xi2")
        assert (prior.mean() - floor, prior.std()) == pytest.approx(moments, rel=1e-6, abs=1e-15)


def test_a_damaged_calibration_leaves_no_page(tmp_path):
    (tmp_path / "cal.nc").write_text("time,price")
    with pytest.raises(InputError, match="not an hfsv calibration"):
        report(tmp_path / "cal.nc", output=tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["cal.nc"]
