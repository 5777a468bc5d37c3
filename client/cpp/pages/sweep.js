// Shows a sweep: {axes: [{name, values}], points: [{values, status, warm, message, solution}]}.
"use strict";

const MOST_CURVES = 24;

function shadeOf(index, count) {
  return count > 1 ? `rgb(${blend(VIRIDIS, 0.1 + (0.8 * index) / (count - 1))})` : color("state");
}

function describePoint(point, axes) {
  return axes.map(({ name }) => `${name} = ${formatNumber(point.values[name])}`).join(", ");
}

/** [name, how to read it from a solution] for each result that is worth a column. */
function sweepResults(points) {
  const solved = points
    .map((point) => point.solution)
    .filter((solution) => solution?.phases.length);
  const finalTime = (solution) => timeAxis(solution).max;
  const parameters = new Set(solved.flatMap((solution) => Object.keys(solution.parameters)));
  return [
    ["objective", (solution) => solution.objective],
    ...(new Set(solved.map(finalTime)).size > 1 ? [["final time", finalTime]] : []),
    ...[...parameters].map((name) => [name, (solution) => solution.parameters[name]]),
  ];
}

/** One result against the last constant, with a line for each value of the others. */
function resultPlot({ axes, points }, name, read) {
  const last = axes.at(-1);
  const count = points.length / last.values.length;
  const datasets = Array.from({ length: count }, (_, i) => {
    const line = points.slice(i * last.values.length, (i + 1) * last.values.length);
    const value = (point) => (point.status === "optimal" ? Number(read(point.solution)) : NaN);
    const data = line.map((point, j) => ({ x: Number(last.values[j]), y: value(point) }));
    const label = describePoint(line[0], axes.slice(0, -1));
    return curve(
      data.filter(({ x }) => Number.isFinite(x)).sort((a, b) => a.x - b.x),
      shadeOf(i, count),
      { label, pointRadius: 2.5 },
    );
  });
  const [min, max] = extent(last.values.map(Number));
  const ratios = last.values.slice(1).map((value, i) => value / last.values[i]);
  const geometric =
    min > 0 &&
    max >= 50 * min &&
    ratios.length > 1 &&
    ratios.every((r) => Math.abs(r / ratios[0] - 1) < 1e-6);
  const x = { title: last.name, log: geometric, ...(min < max && { min, max }) };
  return new Plot(name, datasets, {
    x,
    y: valueAxis(datasets),
    tall: true,
    legend: count > 1 && count <= 8,
  }).node;
}

function overlayPlots({ axes, points }, kind, note) {
  const optimal = points.filter((point) => point.status === "optimal");
  const shown = optimal.filter((_, i) => i % Math.ceil(optimal.length / MOST_CURVES) === 0);
  const series = shown.map((point) => seriesByName(point.solution, kind));
  return [...(series[0]?.keys() ?? [])].map((name) => {
    const datasets = shown.map((point, i) => {
      const data = (series[i].get(name) ?? []).flatMap((part) =>
        samplePoints(part.phase, part.series, kind === "controls", 200),
      );
      return curve(data, shadeOf(i, shown.length), {
        label: describePoint(point, axes),
        borderWidth: 1.5,
      });
    });
    const plot = new Plot(name, datasets, { note, x: { bounds: "data" }, y: valueAxis(datasets) });
    plot.config.options.interaction.axis = "xy";
    return plot.node;
  });
}

function sweepView(sweep) {
  const { axes, points } = sweep;
  const results = sweepResults(points);
  const rows = points.map(({ values, status, warm, message, solution }) => [
    ...axes.map(({ name }) => formatNumber(values[name], 8)),
    badge(status),
    ...results.map(([, read]) => formatNumber(solution?.phases.length ? read(solution) : NaN, 9)),
    solution?.iterations ?? "–",
    warm ? "warm" : "cold",
    element("p.faint", status !== "optimal" && message),
  ]);
  const headings = [
    ...axes.map(({ name }) => name),
    "verdict",
    ...results.map(([name]) => name),
    "iterations",
    "start",
    "",
  ];
  const seconds = points.reduce((sum, { solution }) => sum + (solution?.solve_seconds ?? 0), 0);
  const optimal = points.filter(({ status }) => status === "optimal").length;
  const overlays = [
    ...overlayPlots(sweep, "states", "state"),
    ...overlayPlots(sweep, "controls", "control"),
  ];
  return element(
    "div",
    figures([
      ["points", points.length],
      ["optimal", optimal],
      ["solve time", formatSeconds(seconds)],
    ]),
    section(
      "Results",
      results.map(([name, read]) => resultPlot(sweep, name, read)),
      { note: "optimal points only" },
    ),
    section("Trajectories", overlays, {
      note: "against t; from dark at the first point to light at the last",
    }),
    section("Points", [table("", headings, rows)]),
  );
}
