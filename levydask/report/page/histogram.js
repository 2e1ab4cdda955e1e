// The portfolio's profit and loss over a table's scenarios, with VaR and ES marked.

const TAIL_TONES = [4, 5, 3, 2, 1];

const amountLabel = (value) =>
  Math.abs(value) >= 1e4 && Math.abs(value) < 1e15
    ? value.toLocaleString("en-US", { notation: "compact", maximumSignificantDigits: 4 })
    : numberLabel(value);

function showHistogram({ width, bins, tails }) {
  const holder = byId("histogram");
  holder.hidden = false;
  const tallest = Math.max(...bins.map(([, count]) => count));
  const tone = (place) => TAIL_TONES[place % TAIL_TONES.length];
  // Each confidence has its own height, so that lines which nearly meet can be told apart.
  const upright = (pnl, place) => [[pnl, 0], [pnl, tallest * (1 - (0.6 * place) / tails.length)]];
  const marks = [
    { points: bins, bars: bins.map(([, , hint]) => hint), thickness: 0.9 * width, tone: 0 },
    ...tails.flatMap(([, atRisk, shortfall], place) => [
      { points: upright(atRisk, place), tone: tone(place) },
      { points: upright(shortfall, place), tone: tone(place), dashed: true },
    ]),
  ];
  const span = [Math.min(bins[0][0], 0) - width, Math.max(bins.at(-1)[0], 0) + width];
  const counts = { zero: true, tight: true, ticks: linearTicks(0, Math.max(tallest, 4)).filter((n) => n <= tallest) };
  // Drawn at the size it has, so that its text is as large as the page's.
  const frame = { ...FRAME, width: Math.max(holder.clientWidth, 280), height: 240 };
  const ticks = linearTicks(...span, frame.width > 500 ? 7 : 5);
  const title = "Scenarios by profit and loss";
  const keys = tails.flatMap(([level], place) => [
    legend(tone(place), `— VaR ${level}`),
    legend(tone(place), `╌ ES ${level}`),
  ]);
  holder.firstElementChild.after(
    chart(title, { title: "profit and loss", label: amountLabel, span, ticks, tight: true }, counts, marks, frame),
    note(legend(0, "■ scenarios"), ...keys),
  );
}
