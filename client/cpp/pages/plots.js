// The plots, drawn by Chart.js.
"use strict";

// Plots past this many are drawn when they are scrolled to.
const EAGER_PLOTS = 60;
// About as many pixels as a plot is wide.
const COLUMNS = 600;
const VIRIDIS = [
  "#440154",
  "#46327e",
  "#365c8d",
  "#277f8e",
  "#1fa187",
  "#4ac16d",
  "#a0da39",
  "#fde725",
];
const DIVERGING = ["#2166ac", "#67a9cf", "#d1e5f0", "#f7f7f7", "#fddbc7", "#ef8a62", "#b2182b"];

function color(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** [red, green, blue] at a share of the way along a list of colours. */
function blend(colors, share) {
  const place = Math.min(Math.max(share || 0, 0), 1) * (colors.length - 1);
  const index = Math.min(Math.floor(place), colors.length - 2);
  const channel = (i, k) => parseInt(colors[i].slice(k, k + 2), 16);
  const mix = (k) =>
    channel(index, k) + (place - index) * (channel(index + 1, k) - channel(index, k));
  return [1, 3, 5].map((k) => Math.round(mix(k)));
}

function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return [low, high];
}

/** Of the points in each of COLUMNS strips, the lowest and the highest: no spike is lost. */
function thin(data) {
  const width = (data.at(-1).x - data[0].x) / COLUMNS;
  const stripOf = (i) => Math.floor((data[i].x - data[0].x) / width) || 0;
  const kept = new Set([0]);
  for (let i = 0; i < data.length;) {
    let [low, high] = [i, i];
    for (const strip = stripOf(i); i < data.length && stripOf(i) === strip; i++) {
      if (data[i].y < data[low].y) low = i;
      if (data[i].y > data[high].y) high = i;
    }
    kept.add(Math.min(low, high)).add(Math.max(low, high));
  }
  return [...kept.add(data.length - 1)].map((i) => data[i]);
}

/** A Chart.js dataset from {x, y} points, by rising x. */
function curve(points, stroke, more = {}) {
  const dense = points.length > 2 * COLUMNS;
  const style = { borderWidth: 2, pointRadius: 0, borderJoinStyle: "round", clip: 4 };
  // With no tension at all, Chart.js rounds a line to whole pixels, which is quick but rough.
  style.tension = dense ? 0 : 1e-6;
  const data = dense ? thin(points) : points;
  return { data, borderColor: stroke, backgroundColor: stroke, ...style, ...more };
}

/** Draws behind the curves: `bands` {start, end}, `limits` {value, start, end}, `dividers`. */
function backdrop({ bands = [], limits = [], dividers = [] }) {
  const beforeDatasetsDraw = ({ ctx, chartArea: area, scales: { x, y } }) => {
    const stroke = (style, dash, x0, y0, x1, y1) => {
      ctx.strokeStyle = style;
      ctx.setLineDash(dash);
      ctx.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));
    };
    ctx.save();
    ctx.beginPath();
    ctx.rect(area.left - 1, area.top - 1, area.width + 2, area.height + 2);
    ctx.clip();
    for (const { start, end } of bands) {
      const [left, right] = [x.getPixelForValue(start), x.getPixelForValue(end)];
      ctx.fillStyle = color("arc") + (right - left < 1.5 ? "cc" : "2e");
      ctx.fillRect(left, area.top, Math.max(right - left, 1.5), area.height);
    }
    for (const { value, start, end } of limits) {
      const level = y.getPixelForValue(value);
      stroke(
        color("bad"),
        [5, 4],
        x.getPixelForValue(start),
        level,
        x.getPixelForValue(end),
        level,
      );
    }
    for (const place of dividers.map((time) => x.getPixelForValue(time))) {
      stroke(color("faint"), [2, 3], place, area.top, place, area.bottom);
    }
    ctx.restore();
  };
  return { id: "backdrop", beforeDatasetsDraw };
}

/** The multiples in [low, high] of the least round step that gives at most `most` of them. */
function roundValues(low, high, most, least = 0) {
  const unit = Math.max(10 ** Math.floor(Math.log10((high - low) / most)), least);
  const count = (step) => Math.floor(high / step + 1e-9) - Math.ceil(low / step - 1e-9) + 1;
  const step = [1, 2, 5, 10, 20].map((factor) => factor * unit).find((s) => count(s) <= most);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: count(step) || 0 }, (_, i) => (first + i) * step);
}

/** `whole` keeps ticks on whole numbers, and `most` limits their number. */
function axis({ title = "", log = false, whole = false, ...range } = {}, most) {
  const placeTicks = (scale) => {
    const decades = log && roundValues(Math.log10(scale.min), Math.log10(scale.max), most, 1);
    const values =
      decades?.length > 1
        ? decades.map((power) => 10 ** power)
        : roundValues(scale.min, scale.max, most, whole ? 1 : 0);
    scale.ticks = values.map((value) => ({ value }));
  };
  const faint = color("faint");
  return {
    type: log ? "logarithmic" : "linear",
    title: { display: Boolean(title), text: title, padding: 0, color: faint },
    grid: { color: color("line"), drawBorder: false, tickLength: 5 },
    ticks: { maxRotation: 0, color: faint, callback: (value) => formatNumber(value, 10) },
    afterBuildTicks: placeTicks,
    ...range,
  };
}

/** A card with one chart. `node` may join the page later. */
class Plot {
  static all = new Set();

  constructor(
    title,
    datasets,
    { note, x, y, legend = false, tall = false, plugins = [], right = 4 },
  ) {
    const canvas = element("canvas");
    canvas.setAttribute("role", "img");
    canvas.setAttribute("aria-label", `Plot of ${title}`);
    const caption = element("figcaption", title, note && element("small", note));
    this.node = element(
      "figure.card",
      caption,
      element(tall ? "div.canvas.tall" : "div.canvas", canvas),
    );
    const label = ({ dataset, raw }) =>
      [dataset.label, formatNumber(raw.y, 8)].filter(Boolean).join(": ");
    const heading = ([item]) => item && `${x?.title || "t"} = ${formatNumber(item.raw.x)}`;
    const options = {
      animation: false,
      parsing: false,
      maintainAspectRatio: false,
      layout: { padding: { right } },
      interaction: { mode: "nearest", axis: "x", intersect: false },
      scales: { x: axis(x, 8), y: axis(y, 7) },
      plugins: {
        legend: {
          display: legend,
          align: "end",
          labels: { boxWidth: 12, boxHeight: 2, color: color("faint") },
        },
        tooltip: { displayColors: false, callbacks: { title: heading, label } },
      },
    };
    options.plugins.legend.labels.filter = (item) => Boolean(item.text);
    this.config = { type: "line", data: { datasets }, options, plugins };
    const draw = () => (this.chart ??= new Chart(canvas, this.config));
    this.observer = new IntersectionObserver(
      (seen) => seen.some((one) => one.isIntersecting) && draw(),
    );
    this.observer.observe(canvas);
    if (Plot.all.size < EAGER_PLOTS) queueMicrotask(() => canvas.isConnected && draw());
    Plot.all.add(this);
  }

  update(datasets) {
    (this.chart ?? this.config).data.datasets = datasets;
    this.chart?.update();
  }

  /** Frees the plots that have left the page. */
  static release() {
    for (const plot of Plot.all) {
      if (plot.node.isConnected) continue;
      plot.observer.disconnect();
      plot.chart?.destroy();
      Plot.all.delete(plot);
    }
  }
}

/** The cell of a rising grid that holds `value`, and the share of the way through it. */
function locate(grid, value) {
  let index = 0;
  while (index + 2 < grid.length && grid[index + 1] <= value) index++;
  return [index, (value - grid[index]) / (grid[index + 1] - grid[index]) || 0];
}

/** values[i*ys.length + j] holds at xs[i] and ys[j]. Between those it is bilinear. */
function heatImage(xs, ys, values, paint) {
  const [width, height] = [640, 240];
  const image = new ImageData(width, height);
  const along = (grid, share) => locate(grid, grid[0] + share * (grid.at(-1) - grid[0]));
  const rows = Array.from({ length: height }, (_, row) => along(ys, 1 - (row + 0.5) / height));
  for (let column = 0; column < width; column++) {
    const [i, a] = along(xs, (column + 0.5) / width);
    rows.forEach(([j, b], row) => {
      const mix = (k) => (1 - b) * values[k * ys.length + j] + b * values[k * ys.length + j + 1];
      const value = (1 - a) * mix(i) + a * mix(i + 1);
      if (Number.isFinite(value))
        image.data.set([...paint(value), 255], 4 * (row * width + column));
    });
  }
  const canvas = Object.assign(element("canvas"), { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

function heatMap(title, xTitle, xs, yTitle, ys, values) {
  let [low, high] = extent(values);
  // Values of both signs get a scale that is white at zero.
  const signed = Math.min(-low, high) > 0.05 * (high - low);
  if (signed) [low, high] = [Math.min(low, -high), Math.max(high, -low)];
  const colors = signed ? DIVERGING : VIRIDIS;
  const shades = Array.from({ length: 256 }, (_, i) => blend(colors, i / 255));
  const paint = (value) =>
    shades[Math.min(Math.max(Math.round((255 * (value - low)) / (high - low)) || 0, 0), 255)];
  const image = heatImage(xs, ys, values, paint);
  const afterDatasetsDraw = ({ ctx, chartArea: area }) => {
    ctx.save();
    ctx.drawImage(image, area.left, area.top, area.width, area.height);
    const scale = ctx.createLinearGradient(0, area.bottom, 0, area.top);
    colors.forEach((shade, i) => scale.addColorStop(i / (colors.length - 1), shade));
    ctx.fillStyle = scale;
    ctx.fillRect(area.right + 10, area.top, 10, area.height);
    Object.assign(ctx, { fillStyle: color("faint"), textAlign: "left", textBaseline: "middle" });
    for (const share of [0, 0.5, 1]) {
      const level = area.bottom - 5 - share * (area.height - 10);
      ctx.fillText(formatNumber(low + share * (high - low), 3), area.right + 25, level);
    }
    ctx.restore();
  };
  const x = { title: xTitle, min: xs[0], max: xs.at(-1) };
  const y = { title: yTitle, min: ys[0], max: ys.at(-1) };
  return new Plot(title, [], {
    x,
    y,
    tall: true,
    right: 84,
    plugins: [{ id: "heat", afterDatasetsDraw }],
  });
}
