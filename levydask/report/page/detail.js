// The chosen trade: its terms, its calls, its convergence, its θ* and its risk.

const note = (...content) => element("p", { class: "note" }, ...content);
const panel = (title, ...content) => element("div", {}, element("h3", {}, title), ...content);
const legend = (tone, text) => element("span", { class: `legend tone${tone}` }, text);
const PATHS_AXIS = { title: "paths", label: countLabel };

function facts(pairs) {
  const known = pairs.filter(([, value]) => value && value !== "-");
  const items = known.map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
  return element("dl", { class: "facts" }, ...items);
}

function errorPanel({ points, sampled, sobol, target }) {
  const [paths, , error] = points.at(-1);
  const needed = sampled && target && error > target ? paths * (error / target) ** 2 : paths;
  const span = [paths / 20, Math.min(1.5 * needed, 1e6 * paths)];
  const law = span.map((count) => [count, error * Math.sqrt(paths / count)]);
  const marks = [
    sampled && { points: law, tone: 5, dashed: true },
    target && { points: span.map((count) => [count, target]), tone: 1 },
    { points: points.map(([count, , stderr]) => [count, stderr]), tone: 0, dots: true },
  ].filter(Boolean);
  const title = "Standard error against paths";
  return panel(
    title,
    chart(title, { ...PATHS_AXIS, log: true }, { log: true }, marks),
    note(
      legend(0, "● measured"),
      sampled && legend(5, "╌ 1/√n law through the last point"),
      target && legend(1, "— target"),
      sobol && "On Sobol' points the error usually falls faster than 1/√n.",
      !sampled && !sobol && "Most of this error is a bound on unseen paths, so it need not fall as 1/√n.",
    ),
  );
}

function runningPanel({ points }) {
  const title = "Running estimate";
  const marks = [
    ...points.map(([count, price, error]) => ({ points: [[count, price - error], [count, price + error]], tone: 0 })),
    { points: points.map(([count, price]) => [count, price]), tone: 0, dots: true },
  ];
  return panel(
    title,
    chart(title, PATHS_AXIS, {}, marks),
    note("Price ± stderr wherever the store keeps a partial sum. Each point includes the paths before it."),
  );
}

function tiltPanel({ times, curves, thinned, assets }, exact) {
  const title = "θ*([t, T])";
  // The mass of [t, T] is constant from one date up to and including the next.
  const steps = (tail) => tail.flatMap((mass, i) => [[times[i - 1] ?? 0, mass], [times[i], mass]]);
  const line = (tail) => [[0, tail[0]], ...tail.map((mass, i) => [times[i], mass])];
  const marks = curves.map(([, tail], tone) => ({ points: (thinned ? line : steps)(tail), tone }));
  return panel(
    title,
    chart(title, { title: "t, in years", tight: true }, { zero: true }, marks),
    note(
      ...curves.map(([name], tone) => legend(tone, `— ${name}`)),
      assets > curves.length && `The ${curves.length} most tilted of ${assets} underlyings. `,
      thinned && `Drawn through ${times.length} of its dates. `,
      exact && "The price is exact and does not use it.",
    ),
  );
}

function stopPanel(stops, product) {
  const event = product === "autocallable" ? "a call" : "a stop";
  const title = `Chance of ${event} on each date`;
  const percent = (chance) => `${(100 * chance).toFixed(1)}%`;
  const stride = Math.ceil(stops.length / 4);
  const dates = {
    title: "date of payment",
    ticks: stops.map((_, place) => place).filter((place) => place % stride === 0),
    label: (place) => stops[place][0],
    span: [-0.5, stops.length - 0.5],
    tight: true,
  };
  const hints = stops.map(([date, chance]) => `${date}: ${percent(chance)}`);
  const marks = [{ points: stops.map(([, chance], place) => [place, chance]), tone: 0, bars: hints }];
  const total = stops.reduce((sum, [, chance]) => sum + chance, 0);
  return panel(
    title,
    chart(title, dates, { zero: true }, marks),
    note(`The chance of ${event} on any date is ${percent(total)}. A bar covers the dates since the one before it.`),
  );
}

function riskPanel(title, rows) {
  const row = ([name, value, error, message, bias]) =>
    element(
      "tr",
      {},
      element("th", { scope: "row", title: name }, name),
      element("td", { class: "number" }, value),
      element("td", { class: "error" }, errorText(error), bias && element("small", { class: "bias" }, `bias ${bias}`)),
      element("td", { class: "prose incomplete" }, message),
    );
  return rows.length && panel(title, element("table", {}, element("tbody", {}, ...rows.map(row))));
}

function detailPanels({ convergence, tilt, greeks, scenarios, stops }, { estimator, product }, worstDays) {
  const named = scenarios.length - worstDays;
  return element(
    "div",
    { class: "columns" },
    stops.length && stopPanel(stops, product),
    convergence && errorPanel(convergence),
    convergence?.points.length > 1 && runningPanel(convergence),
    tilt && tiltPanel(tilt, estimator === "exact"),
    riskPanel("Greeks of one unit", greeks),
    riskPanel("Profit and loss of the position", scenarios.slice(0, named)),
    riskPanel("The position in the table's worst scenarios", scenarios.slice(named)),
  );
}

function showDetail({ columns, carried, details, worst_days }, place) {
  const trade = Object.fromEntries(Object.entries(columns).map(([name, column]) => [name, column[place]]));
  const detail = details[place];
  const withError = (value, error) => (value === "-" ? value : `${value} ${errorText(error)}`);
  const named = (...names) => names.map((name) => [name, trade[name]]);
  const absent =
    `To stay small, this page holds terms, charts and risk for ${grouped(Object.keys(details).length)} trades: ` +
    "those with the most error, time or value. The store and its exports have them all.";
  byId("detail").replaceChildren();
  filled(byId("detail"), {}, [
    element("h2", {}, `Trade ${trade.trade}`, element("small", {}, "click any trade's id to see it here")),
    facts([
      ...named("book", "quantity", "product", "underlyings"),
      ...(detail?.terms ?? []),
      ...carried.map(([name, column]) => [name, column[place]]),
    ]),
    facts([
      ...named("status"),
      ["price", withError(trade.price, trade.stderr)],
      ...named("currency"),
      ["value", withError(trade.value, trade.value_stderr)],
      ...named("estimator", "paths", "effective_paths", "variance_ratio", "tilt_sum", "bias", "seconds"),
    ]),
    trade.message && element("p", { class: trade.status }, trade.message),
    detail ? detailPanels(detail, trade, worst_days) : note(absent),
  ]).hidden = false;
}
