// The table of symbols. Only the rows in view exist as elements.

import * as format from "./format.js";

const ROW_PIXELS = 30;
const BEHIND_SECONDS = 900; // a row this much older than the newest is dimmed

export class Table {
  #bySymbol = new Map();
  #listed = [];
  #key = "symbol";
  #order = 1;
  #chosen = null;
  #newest = 0;
  #pointing = false;
  #general = new Set();
  #losing = new Set();
  #search = document.getElementById("search");
  #scroller = document.getElementById("scroller");
  #body = document.getElementById("rows");
  #buttons = document.querySelectorAll("#columns button");

  /** `choose` is called with the symbol that the user picks. */
  constructor(choose) {
    for (const button of this.#buttons) button.onclick = () => this.#sortBy(button.dataset.key);
    this.#buttons[0].dataset.order = 1;
    this.#search.oninput = () => this.#listFromTop();
    this.#scroller.onscroll = () => this.#draw();
    // Rows keep their places under the pointer, so that a click lands on the one aimed at.
    this.#scroller.onpointerenter = () => (this.#pointing = true);
    this.#scroller.onpointerleave = () => (this.#pointing = false);
    this.#body.onclick = ({ target }) => {
      const row = target.closest(".row");
      if (row) choose(row.firstChild.textContent);
    };
    new ResizeObserver(() => this.#draw()).observe(this.#scroller);
    document.addEventListener("keydown", (event) => {
      const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
      const searching = event.target === this.#search;
      if (event.key === "/" && !searching) this.#search.select();
      else if (event.key === "Enter" && searching && this.#listed.length) choose(this.first);
      else if (step) this.#step(step, choose);
      else return;
      event.preventDefault();
    });
  }

  get first() {
    return this.#listed[0]?.symbol;
  }

  /** Take the rows that changed. */
  update(rows) {
    const known = this.#bySymbol.size;
    for (const [symbol, time, vol, usual, iv, ivClose] of rows) {
      const row = this.#bySymbol.get(symbol) ?? { symbol, folded: symbol.toLowerCase() };
      this.#bySymbol.set(symbol, Object.assign(row, { time, vol, ratio: vol / usual, iv, ivClose }));
      this.#newest = Math.max(this.#newest, time);
    }
    const reorder = this.#key !== "symbol" && !this.#pointing;
    if (reorder || this.#bySymbol.size !== known) this.#list();
    this.#draw();
  }

  /** Take the symbols that have no calibration, and those that are losing ticks. */
  flag(general, losing) {
    [this.#general, this.#losing] = [new Set(general), new Set(losing)];
    document.getElementById("general").hidden = !general.length;
    this.#draw();
  }

  isGeneral(symbol) {
    return this.#general.has(symbol);
  }

  mark(symbol) {
    this.#chosen = symbol;
    this.#draw();
  }

  #step(step, choose) {
    const place = this.#listed.findIndex((row) => row.symbol === this.#chosen) + step;
    if (!this.#listed[place]) return;
    const { scrollTop, clientHeight } = this.#scroller;
    const top = place * ROW_PIXELS;
    this.#scroller.scrollTop = Math.min(top, Math.max(scrollTop, top + ROW_PIXELS - clientHeight));
    choose(this.#listed[place].symbol);
  }

  #sortBy(key) {
    this.#order = key === this.#key ? -this.#order : key === "symbol" ? 1 : -1;
    this.#key = key;
    for (const button of this.#buttons) {
      if (button.dataset.key === key) button.dataset.order = this.#order;
      else delete button.dataset.order;
    }
    this.#listFromTop();
  }

  #listFromTop() {
    this.#list();
    this.#scroller.scrollTop = 0;
    this.#draw();
  }

  #list() {
    const [key, order] = [this.#key, this.#order];
    const query = this.#search.value.trim().toLowerCase();
    const all = [...this.#bySymbol.values()];
    this.#listed = all.filter((row) => row.folded.includes(query));
    this.#listed.sort(
      (a, b) =>
        (b.folded === query) - (a.folded === query) ||
        (a[key] < b[key] ? -order : a[key] > b[key] ? order : 0),
    );
    const total = `${format.count(all.length)} symbol${all.length === 1 ? "" : "s"}`;
    const share = query ? `${format.count(this.#listed.length)} of ` : "";
    document.getElementById("count").textContent = share + total;
    this.#body.style.height = `${this.#listed.length * ROW_PIXELS}px`;
  }

  #draw() {
    const start = Math.max(0, Math.floor(this.#scroller.scrollTop / ROW_PIXELS) - 5);
    const room = Math.ceil(this.#scroller.clientHeight / ROW_PIXELS) + 10;
    const rows = this.#listed.slice(start, start + room);
    while (this.#body.children.length > rows.length) this.#body.lastChild.remove();
    while (this.#body.children.length < rows.length) this.#body.append(blankRow());
    rows.forEach((row, i) => {
      const element = this.#body.children[i];
      element.style.top = `${(start + i) * ROW_PIXELS}px`;
      element.ariaSelected = row.symbol === this.#chosen;
      element.classList.toggle("behind", row.time < this.#newest - BEHIND_SECONDS);
      element.classList.toggle("general", this.isGeneral(row.symbol));
      element.classList.toggle("losing", this.#losing.has(row.symbol));
      fill(element, this.isGeneral(row.symbol) ? { ...row, ratio: NaN } : row);
    });
  }
}

function blankRow() {
  const row = Object.assign(document.createElement("div"), { className: "row", role: "option" });
  row.append(...Array.from({ length: 5 }, () => document.createElement("span")));
  row.children[2].className = "ratio";
  return row;
}

function fill(element, row) {
  const [symbol, vol, ratio, iv, ivClose] = element.children;
  symbol.textContent = symbol.title = row.symbol;
  vol.textContent = format.percent(row.vol);
  ratio.textContent = format.multiple(row.ratio);
  ratio.dataset.tone = format.tone(row.ratio);
  ratio.style.setProperty("--reach", Math.max(-1, Math.min(1, Math.log2(row.ratio) / 1.5)) || 0);
  iv.textContent = format.variance(row.iv);
  ivClose.textContent = format.variance(row.ivClose);
}
