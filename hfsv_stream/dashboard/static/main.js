// Joins the server's two event streams to the table, the tiles and the charts.

import { Charts } from "./charts.js";
import * as format from "./format.js";
import { Table } from "./table.js";

const say = (id, text) => (document.getElementById(id).textContent = text);
const chosen = () => new URLSearchParams(location.hash.slice(1)).get("symbol");
const choose = (symbol) => location.replace(`#${new URLSearchParams({ symbol })}`);

let day = null;
let pointed = null;
const sources = {};
const table = new Table(choose);
export const charts = new Charts((index) => {
  pointed = index;
  if (day) showTiles();
});

/** Open the stream `name` in place of the last. A hidden tab holds no connection. */
function listen(name, query, handlers) {
  sources[name]?.close();
  if (document.hidden) return;
  sources[name] = new EventSource(`events/${name}?${new URLSearchParams(query)}`);
  for (const [event, handle] of Object.entries(handlers)) {
    sources[name].addEventListener(event, ({ data }) => handle(data && JSON.parse(data)));
  }
}

function followTable() {
  listen("table", {}, {
    feed: showFeed,
    rows(rows) {
      table.update(rows);
      if (chosen() === null && table.first !== undefined) choose(table.first);
    },
    error: () => showState("dead", "Disconnected", "The hfsv dashboard command is not answering. These numbers are old."),
  });
}

function followDay() {
  const symbol = chosen();
  if (symbol === null) return;
  table.mark(symbol);
  listen("day", { symbol }, {
    day(whole) {
      // With the stream gone, what is already drawn is better than its last estimate alone.
      if (whole.partial && day?.symbol === symbol && day.open === whole.open) return;
      day = { ...whole, clock: format.clock(whole.timezone) };
      say("name", symbol);
      say("horizon", whole.ahead);
      say("note", whole.partial ? "The stream did not send the day so far" : "");
      document.title = `${symbol} · hfsv`;
      showDay();
    },
    more(columns) {
      for (const name in columns) day.columns[name] = day.columns[name].concat(columns[name]);
      showDay();
    },
  });
}

function showState(state, label, alarm) {
  document.body.dataset.feed = state;
  say("state", label);
  if (document.getElementById("alarm").textContent !== alarm) say("alarm", alarm);
}

function showFeed({ address, state, label, alarm, counts, general, losing }) {
  table.flag(general, losing);
  say("source", address);
  say("health", counts);
  showState(state, label, alarm);
}

function showDay() {
  const unusual = { ...day.columns, vol_usual: day.columns.time.map(() => null) };
  charts.show(table.isGeneral(day.symbol) ? { ...day, columns: unusual } : day);
  showTiles();
}

/** The estimate under the cursor, or else the newest. */
function showTiles() {
  const index = Math.min(pointed ?? Infinity, day.columns.time.length - 1);
  const at = (name) => day.columns[name][index] ?? NaN;
  const range = (name, show) => (index < 0 ? "" : `${show(at(`${name}_lo`))} – ${show(at(`${name}_hi`))}`);
  const general = table.isGeneral(day.symbol);
  const ratio = general ? NaN : at("vol_annual") / at("vol_usual");
  say("price", format.price(at("price")));
  say("time", index < 0 ? "no estimate yet" : day.clock(at("time")));
  say("vol", format.percent(at("vol_annual")));
  say("vol-range", range("vol", format.percent));
  say("ratio", format.multiple(ratio));
  document.getElementById("ratio").dataset.tone = format.tone(ratio);
  say("usual", general ? "no calibration" : index < 0 ? "" : `usually ${format.percent(at("vol_usual"))}`);
  say("iv", format.variance(at("iv")));
  say("iv-range", range("iv", format.variance));
  say("close", format.variance(at("iv_close")));
  say("close-range", range("iv_close", format.variance));
  say("iv-ahead", format.variance(at("iv_ahead")));
  say("iv-ahead-range", at("iv_ahead_hi") >= 0 ? `(${range("iv_ahead", format.variance)})` : "");
  say("move-95", format.move(at("move_95")));
  say("move-99", format.move(at("move_99")));
}

function follow() {
  followTable();
  followDay();
}

addEventListener("hashchange", followDay);
document.addEventListener("visibilitychange", follow);
follow();
