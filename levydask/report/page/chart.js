// A small chart of lines, points and bars, on linear or logarithmic axes.

const FRAME = { width: 390, height: 220, right: 16, top: 8, bottom: 36 };

function linearTicks(low, high, gaps = 4) {
  const rough = (high - low) / gaps;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.ceil(low / step);
  const count = Math.min(Math.floor(high / step) - first + 1, 12);
  return Array.from({ length: count }, (_, index) => (first + index) * step);
}

function logTicks(low, high) {
  const [first, last] = [Math.floor(low), Math.ceil(high)];
  const factors = high - low > 2.2 ? [1] : [1, 2, 5];
  const stride = Math.ceil((high - low) / 6);
  const ticks = [];
  for (let power = first; power <= last; power += stride) {
    ticks.push(...factors.map((factor) => factor * 10 ** power));
  }
  return ticks.filter((tick) => Math.log10(tick) >= low && Math.log10(tick) <= high);
}

const countLabel = (count) => count.toLocaleString("en-US", { notation: "compact" });

function numberLabel(value) {
  const tidy = Number(value.toPrecision(14));
  return tidy && Math.abs(tidy) < 1e-4 ? tidy.toExponential() : String(tidy);
}

// Maps values onto the pixels from `start` to `end`, with a margin unless the axis is `tight`.
function scale(values, { log, tight, ticks }, start, end) {
  const warp = log ? Math.log10 : (value) => value;
  let [low, high] = [Math.min(...values.map(warp)), Math.max(...values.map(warp))];
  const margin = Math.max(tight ? 0 : 0.07 * (high - low), log ? (0.7 - (high - low)) / 2 : 0);
  [low, high] = high > low || margin ? [low - margin, high + margin] : [low - 1, high + 1];
  return {
    at: (value) => (start + ((warp(value) - low) / (high - low)) * (end - start)).toFixed(1),
    ticks: ticks ?? (log ? logTicks : linearTicks)(low, high),
  };
}

// Each of `marks` has `points` as [x, y] pairs and a `tone`, and may be `dots` or `dashed`, or `bars` with a
// hint for each and perhaps a `thickness`.
function chart(title, xAxis, yAxis, marks, frame = FRAME) {
  const { width, height, right, top, bottom } = frame;
  const points = marks.flatMap((mark) => mark.points);
  const y = scale([...points.map(([, value]) => value), ...(yAxis.zero ? [0] : [])], yAxis, height - bottom, top);
  const left = 12 + 6.5 * Math.max(3, ...y.ticks.map((tick) => numberLabel(tick).length));
  const x = scale(xAxis.span ?? points.map(([value]) => value), xAxis, left, width - right);
  const floor = height - bottom;
  const bar = ([a, b], tone, hint, thickness) => {
    const [start, end] = [x.at(a - thickness / 2), x.at(a + thickness / 2)];
    const box = { x: start, y: y.at(b), width: end - start, height: y.at(0) - y.at(b) };
    return shape("rect", { ...box, class: `tone${tone}` }, shape("title", {}, hint));
  };
  const draw = ({ points, tone, dots, dashed, bars, thickness = 0.7 }) => {
    if (bars) return points.map((point, index) => bar(point, tone, bars[index], thickness));
    if (dots) return points.map(([a, b]) => shape("circle", { cx: x.at(a), cy: y.at(b), r: 3, class: `tone${tone}` }));
    return shape("path", {
      d: `M${points.map(([a, b]) => `${x.at(a)},${y.at(b)}`).join("L")}`,
      class: `tone${tone}${dashed ? " dashed" : ""}`,
    });
  };
  return shape(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, class: "chart", role: "img", "aria-label": title },
    ...y.ticks.flatMap((tick) => [
      shape("line", { x1: left, x2: width - right, y1: y.at(tick), y2: y.at(tick), class: "gridline" }),
      shape("text", { x: left - 6, y: y.at(tick), dy: 4, "text-anchor": "end" }, numberLabel(tick)),
    ]),
    shape("line", { x1: left, x2: width - right, y1: floor, y2: floor, class: "axis" }),
    ...x.ticks.flatMap((tick) => [
      shape("line", { x1: x.at(tick), x2: x.at(tick), y1: floor, y2: floor + 4, class: "axis" }),
      shape("text", { x: x.at(tick), y: floor + 16, "text-anchor": "middle" }, (xAxis.label ?? numberLabel)(tick)),
    ]),
    shape("text", { x: (left + width - right) / 2, y: height - 3, "text-anchor": "middle" }, xAxis.title),
    ...marks.flatMap(draw),
  );
}
