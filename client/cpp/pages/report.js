// Fills a report from the JSON that it carries: see client/cpp/report.cc.
"use strict";

{
  const { problem, solution, progress, sweep } = JSON.parse(
    document.getElementById("data").textContent,
  );
  const name = problem.name || solution?.name || "Untitled problem";
  document.title = `${name} · Bolza`;
  document.body.append(
    element(
      "main.report",
      element(
        "div.title",
        element("h1", name),
        sweep ? element("span.faint", "sweep") : badge(wordOf(solution.status)),
      ),
      problem.description && element("p.faint.description", problem.description),
      sweep ? sweepView(sweep) : solutionView(solution, progress),
      section("Problem", [problem.text && element("pre.card", problem.text)]),
    ),
  );
}
