// Three charts of one symbol's day, on one time axis and with one cursor.

const SMALL_SHARE = 0.1; // of a session

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

// Colours are functions, so that a redraw follows the system between light and dark.
const line = (ink, more) => ({ stroke: () => colour(ink), width: 1.5, points: { show: false }, ...more });
const edge = () => ({ width: 0, stroke: "transparent", points: { show: false } });
const band = (upper, ink, alpha) => ({ series: [upper, upper - 1], fill: () => colour(ink) + alpha });

/** Tick labels with just enough decimals to tell them apart. */
const labels = (scale) => (_, ticks, axis, space, step) => {
  const decimals = (+(scale * step).toPrecision(3)).toFixed(12).replace(/0+$/, "").split(".")[1].length;
  return ticks.map((tick) => (scale * tick).toFixed(decimals));
};

/** Round numbers for a logarithmic axis: as fine a ladder as leaves room for the labels. */
function ladder(plot, axis, low, high) {
  const decade = plot.bbox.height / devicePixelRatio / Math.log10(high / low);
  const rungs = decade > 160 ? [1, 1.5, 2, 3, 4, 5, 7] : decade > 50 ? [1, 2, 5] : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    ticks.push(...rungs.map((rung) => rung * 10 ** power));
  }
  return ticks.filter((tick) => low <= tick && tick <= high);
}

const PANELS = {
  price: {
    columns: ["price"],
    series: [line("price", { width: 1.25 })],
    axis: { values: labels(1) },
    scale: {
      range: (_, low, high) => {
        const margin = Math.max(0.08 * (high - low), 1e-4 * high);
        return high > 0 ? [low - margin, high + margin] : [0, 1];
      },
    },
  },
  vol: {
    columns: ["vol_lo", "vol_hi", "vol_annual", "vol_usual"],
    series: [edge(), edge(), line("vol", { width: 1.25 }), line("price", { dash: [5, 4] })],
    bands: [band(2, "vol", "33")],
    axis: {
      splits: ladder,
      filter: (_, ticks) => ticks,
      values: (_, ticks) => ticks.map((tick) => `${+(100 * tick).toPrecision(2)}%`),
    },
    scale: { distr: 3, range: (_, low, high) => (low > 0 ? [low / 1.1, high * 1.1] : [0.05, 0.5]) },
  },
  iv: {
    columns: ["iv_lo", "iv_hi", "iv"],
    fan: ["iv_close_lo", "iv_close_hi", "iv_close"],
    series: [edge(), edge(), line("iv", { width: 2 }), edge(), edge(), line("iv", { dash: [5, 4] })],
    bands: [band(2, "iv", "40"), band(5, "iv", "22")],
    axis: { values: labels(1e4) },
    scale: { range: (_, low, high) => [0, high > 0 ? 1.06 * high : 1e-4] },
  },
};

export class Charts {
  /** The uPlot of each panel, by name. */
  plots = {};
  #day = null;
  #zoom = null;

  /** `point` is called with the index of the estimate under the cursor, or null. */
  constructor(point) {
    for (const [name, panel] of Object.entries(PANELS)) {
      const holder = document.getElementById(`${name}-chart`);
      const plot = new uPlot(this.#options(panel, point), [[], ...panel.series.map(() => [])], holder);
      const fit = () => plot.setSize({ width: holder.clientWidth, height: holder.clientHeight });
      new ResizeObserver(fit).observe(holder);
      holder.ondblclick = () => this.#zoomTo(null);
      this.plots[name] = plot;
    }
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#zoomTo(this.#zoom);
  }

  /** Draw a day: `{symbol, open, close, clock, columns}`, with times in seconds. */
  show(day) {
    if (day.open !== this.#day?.open) this.#zoom = null;
    this.#day = day;
    const { columns, close } = day;
    const last = columns.time.length - 1;
    const ahead = last >= 0 && close > columns.time[last];
    const padded = (values, end) => (ahead ? [...values, end] : values);
    for (const [name, panel] of Object.entries(PANELS)) {
      const past = panel.columns.map((column) => padded(columns[column], null));
      // The fan runs straight from the interval now to the interval forecast for the close.
      const fan = (panel.fan ?? []).map((column, i) => {
        const values = Array(last + 1).fill(null);
        if (ahead) values[last] = past[i][last];
        return padded(values, columns[column][last]);
      });
      this.plots[name].setData([padded(columns.time, close), ...past, ...fan]);
    }
  }

  #zoomTo(span) {
    this.#zoom = span;
    if (this.#day) this.show(this.#day);
  }

  /** The whole session, unless the estimates so far would be lost in it. */
  #span(first, last) {
    if (this.#zoom) return this.#zoom;
    const times = this.#day?.columns.time ?? [];
    const [open, close] = [this.#day?.open ?? first, this.#day?.close ?? last];
    if (open === null) return [null, null];
    const drawn = times.at(-1) - times[0];
    if (!(drawn < SMALL_SHARE * (close - open))) return [open, Math.max(close, open + 60)];
    return [times[0], times[0] + Math.max(1.25 * drawn, 60)];
  }

  #options(panel, point) {
    const axis = {
      stroke: () => colour("muted"),
      font: `11px ${getComputedStyle(document.body).fontFamily}`,
      grid: { stroke: () => colour("grid"), width: 1 },
      ticks: { show: false },
    };
    const times = (_, ticks, index, space, step) =>
      ticks.map((tick) => this.#day.clock(tick).slice(11, step < 60 ? 19 : 16));
    const steps = [1, 5, 15, 30, 60, 300, 900, 1800, 3600, 7200, 14400, 43200, 86400];
    const select = (plot) => {
      const { left, width } = plot.select;
      if (width > 5) this.#zoomTo([left, left + width].map((x) => plot.posToVal(x, "x")));
      plot.setSelect({ width: 0, height: 0 }, false);
    };
    return {
      width: 300,
      height: 100,
      padding: [10, 20, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false },
        sync: { key: "day", filters: { pub: (type) => type !== "mouseup" && type !== "mousedown" } },
      },
      scales: {
        x: { time: false, range: (_, first, last) => this.#span(first, last) },
        y: panel.scale,
      },
      axes: [
        { ...axis, size: 26, space: 70, incrs: steps, values: times },
        { ...axis, size: 66, space: 22, ...panel.axis },
      ],
      series: [{}, ...panel.series],
      bands: panel.bands,
      hooks: { setCursor: [(plot) => point(plot.cursor.idx)], setSelect: [select] },
    };
  }
}
