// The list of trades. It sorts and filters positions in the columns, and builds only one page of rows.

const PAGE_ROWS = 25;
const MOST_OPTIONS = 1000;
const COLUMNS = [
  ["trade", "trade", "text"],
  ["book", "book", "text"],
  ["product", "product", "text"],
  ["underlyings", "underlyings", "text"],
  ["status", "status", "text"],
  ["quantity", "quantity", "number"],
  ["price", "price", "number"],
  ["stderr", "stderr", "error"],
  ["currency", "ccy", "text"],
  ["value", "value", "number"],
  ["value_stderr", "stderr", "error"],
  ["estimator", "estimator", "text"],
  ["paths", "paths", "number"],
  ["variance_ratio", "var. ratio", "number"],
  ["seconds", "seconds", "number"],
].map(([name, title, kind]) => ({ name, title, kind }));
const SEARCHED = ["trade", "book", "product", "underlyings", "status", "currency", "estimator", "message"];
const STATUS_FILTERS = {
  "failed or unconverged": (status) => status === "failed" || status === "unconverged",
  failed: (status) => status === "failed",
  unconverged: (status) => status === "unconverged",
  ok: (status) => status === "ok",
  "ok with a note": (status, message) => status === "ok" && message !== "",
  expired: (status) => status === "expired",
};

const distinct = (texts) => [...new Set(texts)].sort(new Intl.Collator("en", { numeric: true }).compare);

// A number for each row to sort by, and NaN for a row that has none.
function sortKeys(texts, kind) {
  if (kind !== "text") {
    return Float64Array.from(texts, (text) => Number(text.replaceAll(",", "").replace("inf", "Infinity")));
  }
  const ranks = new Map(distinct(texts).map((text, rank) => [text, rank]));
  return Float64Array.from(texts, (text) => ranks.get(text));
}

class TradeList {
  constructor({ columns, carried }) {
    this.columns = columns;
    this.searched = [...SEARCHED.map((name) => columns[name]), ...carried.map(([, column]) => column)];
    this.order = Uint32Array.from(columns.trade.keys());
    this.chosen = null;
    this.buildHeader();
    this.buildControls();
    this.filter();
  }

  buildHeader() {
    const cells = COLUMNS.map((column) => {
      const button = element("button", { type: "button", "data-sort": column.name }, column.title);
      const cell = element("th", { class: column.kind }, button);
      button.addEventListener("click", () => this.sort(column, cell));
      return cell;
    });
    byId("list").tHead.append(element("tr", {}, ...cells));
  }

  buildControls() {
    const offer = (id, all, values) => {
      // Books can be too many for a menu, and the text filter still finds them.
      byId(id).hidden = values.length > MOST_OPTIONS;
      const options = values.slice(0, MOST_OPTIONS).map((value) => new Option(value, value));
      byId(id).append(new Option(all, ""), ...options);
      byId(id).addEventListener("change", () => this.filter());
    };
    offer("book", "All books", distinct(this.columns.book));
    offer("product", "All products", distinct(this.columns.product).filter(Boolean));
    offer("status", "Any status", Object.keys(STATUS_FILTERS));
    byId("search").addEventListener("input", () => this.filter());
    byId("previous").addEventListener("click", () => this.turnTo(this.page - 1));
    byId("next").addEventListener("click", () => this.turnTo(this.page + 1));
    byId("page").addEventListener("change", () => this.turnTo(Math.round(byId("page").valueAsNumber) - 1 || 0));
  }

  // Text starts from A and numbers from the largest. Rows with no number come last either way.
  sort({ name, kind }, cell) {
    const now = cell.getAttribute("aria-sort");
    const ascending = now ? now === "descending" : kind === "text";
    for (const other of cell.parentNode.children) other.removeAttribute("aria-sort");
    cell.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    const keys = sortKeys(this.columns[name], kind);
    const sign = ascending ? 1 : -1;
    this.order.sort((a, b) => Number.isNaN(keys[a]) - Number.isNaN(keys[b]) || sign * (keys[a] - keys[b]) || a - b);
    this.filter();
  }

  showStatus(status) {
    for (const id of ["search", "book", "product"]) byId(id).value = "";
    byId("status").value = status;
    this.filter();
  }

  filter() {
    const { columns } = this;
    const [book, product, status] = ["book", "product", "status"].map((id) => byId(id).value);
    const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
    if (words.length) {
      this.texts ??= columns.trade.map((_, row) => this.searched.map((c) => c[row]).join("\n").toLowerCase());
    }
    this.matches = this.order.filter(
      (row) =>
        (!book || columns.book[row] === book) &&
        (!product || columns.product[row] === product) &&
        (!status || STATUS_FILTERS[status](columns.status[row], columns.message[row])) &&
        words.every((word) => this.texts[row].includes(word)),
    );
    this.turnTo(0);
  }

  choose(row) {
    this.chosen = row;
    for (const link of byId("list").querySelectorAll("[data-trade]")) {
      link.closest("tr").classList.toggle("chosen", Number(link.dataset.trade) === row);
    }
  }

  turnTo(page) {
    const [count, all] = [this.matches.length, this.order.length];
    const last = Math.max(Math.ceil(count / PAGE_ROWS) - 1, 0);
    this.page = Math.min(Math.max(page, 0), last);
    const start = this.page * PAGE_ROWS;
    const rows = Array.from(this.matches.subarray(start, start + PAGE_ROWS), (row) => this.row(row));
    byId("list").tBodies[0].replaceChildren(...rows);
    this.choose(this.chosen);
    const range = `${grouped(start + 1)} to ${grouped(start + rows.length)} of ${grouped(count)}`;
    byId("range").textContent = count ? range + (count < all ? ` (from ${grouped(all)})` : "") : "No trade matches";
    Object.assign(byId("page"), { value: this.page + 1, max: last + 1 });
    byId("previous").disabled = this.page === 0;
    byId("next").disabled = this.page === last;
  }

  row(row) {
    const cells = COLUMNS.map(({ name, kind }) => {
      const text = this.columns[name][row];
      if (name === "trade") {
        return element("th", { scope: "row", title: text }, element("a", { href: "#detail", "data-trade": row }, text));
      }
      if (name === "status") {
        const message = this.columns.message[row];
        return element("td", { class: text, title: message }, text === "ok" && message ? "ok, note" : text);
      }
      if (kind === "text") return element("td", { title: text }, text);
      return element("td", { class: kind }, kind === "error" ? errorText(text) : text);
    });
    return element("tr", {}, ...cells);
  }
}
