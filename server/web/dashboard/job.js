// One job: its convergence and trajectory while it runs, and its result once it is done.
"use strict";

const REDRAW_MILLISECONDS = 100;

function stateOf(job) {
  if (job.state === "STATE_DONE") return wordOf(job.status);
  return job.cancel_requested ? "cancelling" : wordOf(job.state);
}

class JobView {
  /** `onChange` is told when the job's state changes, and `onError` of what goes wrong. */
  constructor(root, id, onChange, onError) {
    Object.assign(this, { root, id: encodeURIComponent(id), onChange, onError });
    this.stop = new AbortController();
    this.title = element("div.title");
    this.body = element("div");
    root.replaceChildren(this.title, this.body);
    this.restart();
    this.follow().catch((error) => this.body.replaceChildren(element("p.message", error.message)));
  }

  close() {
    this.stop.abort();
    clearTimeout(this.timer);
  }

  async follow() {
    this.job = await api.json(`jobs/${this.id}?omit_solution=true`);
    this.drawTitle();
    if (this.job.state === "STATE_QUEUED")
      this.body.replaceChildren(element("p.faint", "Waiting for a thread."));
    await api.watch(this.id, this.stop.signal, (event) => this.add(event));
  }

  restart() {
    Object.assign(this, { history: [], trajectory: null, live: null });
  }

  add({ started, interrupted, progress, finished }) {
    if (progress) {
      if (progress.trajectory.length) this.trajectory = progress.trajectory;
      this.history.push({ ...progress, trajectory: null });
      if (this.job.state !== "STATE_DONE")
        this.timer ??= setTimeout(() => this.redraw(), this.pause ?? REDRAW_MILLISECONDS);
      return;
    }
    clearTimeout(this.timer);
    this.timer = null;
    if (started) this.restart();
    if (finished) {
      this.job = finished;
      this.body.replaceChildren(solutionView(finished.solution, this.history));
    } else if (this.job.state !== "STATE_DONE" && (started || interrupted)) {
      this.job.state = started ? "STATE_RUNNING" : "STATE_QUEUED";
      this.body.replaceChildren(
        element("p.faint", started ? "Starting." : `Interrupted: ${interrupted.reason}`),
      );
    }
    Plot.release();
    this.drawTitle();
    this.onChange();
  }

  button(label, act) {
    const button = element("button", label);
    button.addEventListener("click", () => act().catch(this.onError));
    return button;
  }

  drawTitle() {
    const actions =
      this.job.state !== "STATE_DONE"
        ? [this.button("Cancel", () => this.cancel())]
        : [
            this.job.objective !== undefined &&
              this.button("CSV", () => this.download("trajectory.csv", "csv")),
            this.button("JSON", () => this.download("solution.json", "json")),
            this.button("Report", () => this.download("report.html", "html")),
            this.button("Delete", () => this.delete()),
          ];
    const name = element("h1", this.job.name || "Untitled problem");
    this.title.replaceChildren(name, badge(stateOf(this.job)), element("div.actions", actions));
  }

  /** Leaves most of the time to the user and to the events, however many plots there are. */
  redraw() {
    const start = performance.now();
    this.timer = null;
    this.drawProgress();
    this.pause = Math.max(REDRAW_MILLISECONDS, 3 * (performance.now() - start));
  }

  drawProgress() {
    if (!this.live) {
      this.live = {
        figures: element("div"),
        slot: element("div"),
        plots: new Map(),
        convergence: new Convergence(),
      };
      this.body.replaceChildren(
        this.live.figures,
        section("Convergence", this.live.convergence.nodes),
        this.live.slot,
      );
    }
    const last = this.history.at(-1);
    this.live.figures.replaceChildren(
      figures([
        ["objective", formatNumber(last.objective, 10)],
        ["infeasibility", formatNumber(last.infeasibility, 2)],
        ["optimality error", formatNumber(last.optimality_error, 2)],
        [wordOf(last.stage), last.method],
        ["iteration", last.iteration],
        ["intervals", last.intervals],
        ["time", formatSeconds(last.seconds)],
      ]),
    );
    this.live.convergence.update(this.history);
    if (this.trajectory) this.drawTrajectory(this.trajectory, this.live);
    this.trajectory = null;
  }

  drawTrajectory(phases, { plots, slot }) {
    const curves = new Map();
    for (const kind of ["state", "control"]) {
      for (const phase of phases) {
        for (const { name, values } of phase[`${kind}s`]) {
          const data = values.map((y, i) => ({ x: Number(phase.times[i]), y: Number(y) }));
          curves.set(name, [...(curves.get(name) ?? []), curve(data, color(kind))]);
          if (!plots.has(name))
            plots.set(name, new Plot(name, [], { note: kind, x: { bounds: "data" } }));
        }
      }
    }
    for (const [name, datasets] of curves) plots.get(name).update(datasets);
    if (!slot.firstChild && plots.size)
      slot.append(
        section(
          "Trajectory",
          [...plots.values()].map((plot) => plot.node),
        ),
      );
  }

  async cancel() {
    await api.json(`jobs/${this.id}/cancel`, { method: "POST", body: {} });
    this.job.cancel_requested = true;
    this.drawTitle();
  }

  async delete() {
    if (!confirm("Delete this job and its result?")) return;
    await api.json(`jobs/${this.id}`, { method: "DELETE" });
    location.hash = "";
  }

  async download(resource, extension) {
    const content = await (await api.fetch(`jobs/${this.id}/${resource}`)).arrayBuffer();
    const link = element("a");
    link.href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
    link.download = `${this.job.name.replace(/[^\p{L}\p{N}-]+/gu, "_").slice(0, 80) || "solution"}.${extension}`;
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  }
}
