// Shows a Solution and its Progress, as protobuf JSON with the field names of the .proto files.
"use strict";

/** Points on the polynomials of a series: see Series in solution.proto. A jump is upright. */
function samplePoints(phase, series, isControl, budget = 600) {
  const { mesh, points } = phase;
  const nodes = series.mesh_values.length ? [0, ...points] : points;
  const [lower, upper] = isControl ? [series.lower, series.upper] : [];
  const data = [];
  if (series.values.length === 0) return data;
  for (let k = 0; k + 1 < mesh.length; k++) {
    const inner = series.values.slice(k * points.length, (k + 1) * points.length);
    const values = (nodes === points ? inner : [series.mesh_values[k], ...inner]).map(Number);
    const length = mesh[k + 1] - mesh[k];
    const least = mesh.length > budget ? 1 : nodes.length;
    const steps = Math.max(least, Math.ceil((budget * length) / (mesh.at(-1) - mesh[0])) || 0);
    for (let step = 0; step <= steps; step++) {
      const s = step / steps;
      const weight = (j) =>
        nodes.reduce((w, node, m) => (m === j ? w : (w * (s - node)) / (nodes[j] - node)), 1);
      const y = values.reduce((sum, value, j) => sum + (value - values[0]) * weight(j), values[0]);
      data.push({
        x: mesh[k] + s * length,
        y: Math.min(Math.max(y, lower ?? -Infinity), upper ?? Infinity),
      });
    }
  }
  return data;
}

/** By name, the {phase, series} of one kind in each phase that has it. */
function seriesByName(solution, kind) {
  const found = new Map();
  for (const phase of solution.phases) {
    for (const series of [phase[kind] ?? []].flat()) {
      found.set(series.name, [...(found.get(series.name) ?? []), { phase, series }]);
    }
  }
  return found;
}

function timeAxis(solution) {
  return { min: solution.phases[0].mesh[0], max: solution.phases.at(-1).mesh.at(-1) };
}

/** Shows the limits that are near the curves, and does not magnify noise beside `typical`. */
function valueAxis(datasets, limits = [], typical = 0) {
  const [low, high] = extent(datasets.flatMap(({ data }) => data.map(({ y }) => y)));
  const size = Math.max(Math.abs(low), Math.abs(high), typical);
  const flat = !(high - low > (typical ? 1e-3 : 1e-5) * size + 1e-12);
  const reach = flat ? Math.max(size, 1e-6) : high - low;
  const near = limits
    .map(({ value }) => value)
    .filter((v) => v >= low - reach && v <= high + reach);
  const [bottom, top] = extent([low, high, ...near]);
  const margin = flat ? 0.1 * reach : 0.06 * (top - bottom);
  return Number.isFinite(low) ? { min: bottom - margin, max: top + margin } : {};
}

/** A variable's own arcs shade its plot. Those of path constraints shade every variable's. */
function seriesPlots(solution, kind, tone, note) {
  const variables = new Set(
    ["states", "controls"].flatMap((k) => [...seriesByName(solution, k).keys()]),
  );
  const arcs = solution.phases.flatMap((phase) => phase.arcs);
  const ownOnly = kind === "constraints" || kind === "multipliers";
  const dividers = solution.phases.slice(1).map((phase) => phase.mesh[0]);
  const { min, max } = timeAxis(solution);
  // The Hamiltonian has the units of the objective over time, and is often zero.
  const typical =
    kind === "hamiltonian" && max > min ? Math.abs(solution.objective) / (max - min) || 0 : 0;
  return [...seriesByName(solution, kind)].map(([name, parts]) => {
    const datasets = parts.map(({ phase, series }) =>
      curve(samplePoints(phase, series, kind === "controls"), color(tone)),
    );
    const limits = parts.flatMap(({ phase, series }) =>
      [series.lower, series.upper]
        .filter(Number.isFinite)
        .map((value) => ({ value, start: phase.mesh[0], end: phase.mesh.at(-1) })),
    );
    const bands = arcs.filter(
      ({ constraint }) => constraint === name || !(ownOnly || variables.has(constraint)),
    );
    const options = { note, x: { min, max }, y: valueAxis(datasets, limits, typical) };
    const plot = new Plot(name || "H", datasets, {
      ...options,
      plugins: [backdrop({ bands, limits, dividers })],
    });
    return plot.node;
  });
}

function meshPlot(solution) {
  const steps = ({ mesh }) =>
    mesh.slice(1).flatMap((end, k) => [mesh[k], end].map((x) => ({ x, y: end - mesh[k] || NaN })));
  const datasets = solution.phases.map((phase) =>
    curve(steps(phase), color("other"), { borderWidth: 1.5 }),
  );
  const degrees = [...new Set(solution.phases.map((phase) => phase.points.length))].join(", ");
  const note = `${wordOf(solution.phases[0].scheme)}, degree ${degrees}`;
  const [low, high] = extent(datasets.flatMap(({ data }) => data.map(({ y }) => y)));
  const y = high > 100 * low ? { log: true } : { min: 0, suggestedMax: 1.1 * high };
  return new Plot("interval length", datasets, { note, x: timeAxis(solution), y }).node;
}

function intervalsOf(solution) {
  return solution.phases.reduce((sum, phase) => sum + phase.mesh.length - 1, 0);
}

/** The convergence curves, which can grow while a job runs. */
class Convergence {
  constructor(history = []) {
    const x = { title: "iteration", whole: true, bounds: "data" };
    this.objective = new Plot("objective", [], { x });
    this.errors = new Plot("errors", [], { x, y: { log: true }, legend: true });
    this.nodes = [this.objective.node, this.errors.node];
    this.update(history);
  }

  update(history) {
    const stride = Math.ceil(history.length / 2000);
    const isCheck = (one) => one.stage === "STAGE_VERIFYING";
    const steps = history.filter(
      (one, i) => !isCheck(one) && (i % stride === 0 || i + 2 >= history.length),
    );
    const points = (items, value) => items.map((one) => ({ x: one.iteration, y: value(one) }));
    const error =
      (...keys) =>
      (one) =>
        Math.min(Math.max(...keys.map((key) => one[key]), 1e-16), 1e100);
    const checks = points(history.filter(isCheck), error("infeasibility", "optimality_error"));
    this.objective.update([
      curve(
        points(steps, (one) => Number(one.objective)),
        color("state"),
      ),
    ]);
    this.errors.update([
      curve(checks, color("arc"), { label: "verified", showLine: false, pointRadius: 3 }),
      curve(points(steps, error("infeasibility")), color("control"), { label: "infeasibility" }),
      curve(points(steps, error("optimality_error")), color("costate"), { label: "optimality" }),
    ]);
  }
}

function verificationTable(check) {
  if (!check) return null;
  const judged = (label, value) => [
    label,
    formatNumber(value, 2),
    badge(value <= check.tolerance ? "passed" : "failed"),
  ];
  return table(
    `Verification, to ${formatNumber(check.tolerance)}`,
    ["check", "relative error", ""],
    [
      judged("dynamics, integrated again", check.dynamics_error),
      judged("constraints, between mesh points too", check.constraint_error),
      judged("objective", check.objective_error),
      ...(check.space_error ? [judged("space mesh", check.space_error)] : []),
      ["drift of the Hamiltonian", formatNumber(check.hamiltonian_residual, 2), ""],
      ["stationarity in the controls", formatNumber(check.stationarity_residual, 2), ""],
    ],
  );
}

function detailTables(solution) {
  const number = (value) => formatNumber(value, 8);
  const arcs = solution.phases
    .flatMap((phase) => phase.arcs)
    .map((arc) => [
      arc.constraint,
      arc.upper ? "upper" : "lower",
      number(arc.start),
      arc.end === arc.start ? "contact" : number(arc.end),
    ]);
  const slopes = new Map(Object.entries(solution.sensitivities));
  const constants = Object.entries(solution.constants).map(([name, value]) => {
    const slope = slopes.get(name);
    return [
      name,
      number(value),
      formatNumber(slope, 5),
      formatNumber((slope * value) / solution.objective, 3),
    ];
  });
  const ends = solution.boundary_constraints.map((one) => [
    one.name,
    number(one.lower),
    number(one.value),
    number(one.upper),
    formatNumber(one.multiplier, 5),
  ]);
  const phases = solution.phases.map(({ name, mesh }) => [
    name,
    number(mesh[0]),
    number(mesh.at(-1)),
    mesh.length - 1,
  ]);
  const optima = solution.local_optima.map((one) => [
    number(one.objective),
    badge(wordOf(one.status)),
    one.count,
  ]);
  return [
    verificationTable(solution.verification),
    table(
      "Sensitivities",
      ["constant", "value", "d objective / d constant", "elasticity"],
      constants,
    ),
    table(
      "Parameters",
      ["name", "value"],
      Object.entries(solution.parameters).map(([n, v]) => [n, number(v)]),
    ),
    table("Active arcs", ["constraint", "limit", "start", "end"], arcs),
    table("Constraints that hold once", ["name", "lower", "value", "upper", "multiplier"], ends),
    table("Phases", ["name", "start", "end", "intervals"], phases.length > 1 ? phases : []),
    table("Local optima", ["objective", "verdict", "starts"], optima),
    table(
      "The method's figures",
      ["name", "value"],
      solution.quantities.map((one) => [one.name, number(one.value)]),
    ),
  ];
}

function headline(solution) {
  const check = solution.verification;
  const error =
    check &&
    Math.max(
      check.dynamics_error,
      check.constraint_error,
      check.objective_error,
      check.space_error,
    );
  return figures([
    ["objective", formatNumber(solution.objective, 10)],
    ["final time", formatNumber(timeAxis(solution).max, 7)],
    ["largest checked error", formatNumber(error, 2)],
    ["method", solution.method],
    ["iterations", solution.iterations],
    ["intervals", intervalsOf(solution)],
    ["solve time", formatSeconds(solution.solve_seconds)],
  ]);
}

/** Everything but the title. */
function solutionView(solution, history) {
  const message = element("p.message", solution.message);
  const convergence = history.length ? new Convergence(history).nodes : [];
  if (solution.phases.length === 0)
    return element("div", message, section("Convergence", convergence));
  const plots = (kind, tone, note) => seriesPlots(solution, kind, tone, note);
  const trajectory = [
    ...plots("states", "state", "state"),
    ...plots("controls", "control", "control"),
  ];
  const fields = solution.fields.map(
    (field) =>
      heatMap(field.name, "t", field.times, field.axis, field.places, field.values.map(Number))
        .node,
  );
  // A bound that is never reached has a multiplier of zero, which is not worth a plot.
  const active = new Set(
    solution.phases.flatMap((phase) => [
      ...phase.arcs.map((arc) => arc.constraint),
      ...phase.constraints.map((c) => c.name),
    ]),
  );
  const phases = solution.phases.map((phase) => ({
    ...phase,
    multipliers: phase.multipliers.filter(({ name }) => active.has(name)),
  }));
  const multipliers = seriesPlots({ phases }, "multipliers", "costate", "multiplier");
  return element(
    "div",
    message,
    headline(solution),
    section("Trajectory", trajectory, {
      note: "against t; limits are dashed, and active arcs shaded",
    }),
    section("Fields", fields, { layout: "tables" }),
    section("Convergence and mesh", [...convergence, meshPlot(solution)]),
    section("Constraints", [...plots("constraints", "other", "value"), ...multipliers]),
    section("Costates", [
      ...plots("costates", "costate", "costate"),
      ...plots("hamiltonian", "other", "Hamiltonian"),
    ]),
    section("Figures", detailTables(solution), { layout: "tables" }),
  );
}
