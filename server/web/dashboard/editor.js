// The problem's text, checked by the server as it is typed.
"use strict";

const LINE_HEIGHT = 19;
const FILE_NAME = "problem";

class Editor {
  constructor() {
    for (const id of ["source", "lines", "verdict", "method", "tolerance"])
      this[id] = document.getElementById(id);
    this.tableFiles = new Map();
    this.checks = 0;
    this.source.addEventListener(
      "scroll",
      () => (this.lines.style.top = `${-this.source.scrollTop}px`),
    );
    for (const input of [this.source, this.method, this.tolerance])
      input.addEventListener("input", () => this.changed());
    this.verdict.addEventListener("click", () => this.goToMistake());
    this.setText(sessionStorage.getItem("draft") ?? "");
  }

  setText(text) {
    this.source.value = text;
    this.source.scrollTo(0, 0);
    this.changed(0);
  }

  /** The first YAML or JSON file is the problem, and the others are its tables. */
  async open(files) {
    const problem = files.find((file) => /\.(ya?ml|json)$/i.test(file.name));
    for (const file of files.filter((other) => other !== problem)) {
      this.tableFiles.set(file.name, base64Of(new Uint8Array(await file.arrayBuffer())));
    }
    if (!problem) return this.changed(0);
    const bytes = new Uint8Array(await problem.arrayBuffer());
    const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[bytes[0]] ?? "utf-8";
    this.setText(new TextDecoder(encoding).decode(bytes));
  }

  /** The body of a request to validate or to submit. */
  request() {
    const content = base64Of(new TextEncoder().encode(this.source.value));
    const tolerance = this.tolerance.value.trim();
    if (Number.isNaN(Number(tolerance)))
      throw new Error(`The tolerance '${tolerance}' is not a number.`);
    return {
      file: { name: FILE_NAME, content, table_files: Object.fromEntries(this.tableFiles) },
      options: { method: this.method.value, ...(tolerance && { tolerance: Number(tolerance) }) },
    };
  }

  changed(delay = 300) {
    const check = ++this.checks;
    this.mark([]);
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.check(check), delay);
  }

  async check(number) {
    try {
      sessionStorage.setItem("draft", this.source.value.length < 1e6 ? this.source.value : "");
      if (!this.source.value.trim()) return this.say("");
      const { summary } = await api.json("validate", { method: "POST", body: this.request() });
      if (number === this.checks) this.showSummary(summary);
    } catch (error) {
      if (number === this.checks) this.showError(error);
    }
  }

  showSummary({ phases, fields, warnings }) {
    const count = (size, noun) => size > 0 && `${size} ${noun}${size === 1 ? "" : "s"}`;
    const names = (key) => new Set(phases.flatMap((phase) => phase[key])).size;
    const sizes = [
      count(names("states"), "state"),
      count(fields.length, "field"),
      count(names("controls"), "control"),
      count(names("path_constraints"), "path constraint"),
      phases.length > 1 && count(phases.length, "phase"),
    ];
    const lines = warnings.map((warning) => `Warning, line ${warning.line}: ${warning.message}`);
    this.say([`✓ ${sizes.filter(Boolean).join(", ")}`, ...lines].join("\n"));
    this.mark(warnings, "warning");
  }

  showError({ message, diagnostic }) {
    const place = diagnostic?.file === FILE_NAME && diagnostic.line > 0 ? diagnostic : null;
    this.say(message.replace(/^problem:(\d+):(\d+):/, "Line $1, column $2:"), true);
    this.mark(place ? [place] : [], "mistake");
    this.mistake = place;
  }

  say(text, isMistake = false) {
    this.mistake = null;
    this.verdict.textContent = text;
    this.verdict.classList.toggle("mistake", isMistake);
    this.source.setAttribute("aria-invalid", isMistake);
  }

  /** Numbers the lines, and colours those of the diagnostics. */
  mark(diagnostics, kind) {
    const numbers = this.source.value.split("\n").map((_, index) => index + 1);
    const marks = diagnostics
      .filter(({ line }) => line > 0)
      .map(({ line }) => {
        const mark = element(`div.mark.${kind}`);
        mark.dataset.line = line;
        mark.style.marginTop = `${(line - 1) * LINE_HEIGHT}px`;
        return mark;
      });
    this.lines.replaceChildren(...marks, element("div.numbers", numbers.join("\n")));
  }

  goToMistake() {
    if (!this.mistake) return;
    const { line, column, text } = this.mistake;
    const lines = this.source.value.split("\n");
    // Columns count characters, and selections count UTF-16 units.
    const before = [
      ...lines.slice(0, line - 1),
      [...(lines[line - 1] ?? "")].slice(0, column - 1).join(""),
    ];
    const start = before.join("\n").length;
    this.source.focus();
    this.source.setSelectionRange(
      start,
      start + (this.source.value.startsWith(text, start) ? text.length : 0),
    );
    this.source.scrollTop = (line - 1) * LINE_HEIGHT - this.source.clientHeight / 2;
  }
}
