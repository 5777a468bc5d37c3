#include "client/cli/summary.h"

#include <algorithm>
#include <ctime>
#include <map>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/strip.h"
#include "client/cli/terminal.h"

namespace bolza::cli {
namespace {

using Items = std::vector<std::string>;

constexpr size_t kLabelWidth = 16;
constexpr size_t kLineWidth = 80;

// A label, and its items with commas between, wrapped under each other. Nothing if there are none.
std::string Entry(const std::string& label, Items items, size_t most = 40) {
  if (items.size() > most) {
    const size_t rest = items.size() - most + 1;
    items.resize(most - 1);
    items.push_back(absl::StrCat("and ", rest, " more"));
  }
  std::string text;
  std::string line = absl::StrFormat("  %-*s", static_cast<int>(kLabelWidth - 2), label);
  for (size_t i = 0; i < items.size(); ++i) {
    const std::string item = Printable(items[i]);
    if (i > 0 && line.size() + item.size() + 3 > kLineWidth) {
      text += std::exchange(line, std::string(kLabelWidth, ' ')) + ",\n";
    } else if (i > 0) {
      line += ", ";
    }
    line += item;
  }
  return items.empty() ? "" : text + line + "\n";
}

Items ItemsOf(const google::protobuf::RepeatedPtrField<std::string>& names) {
  return {names.begin(), names.end()};
}

Items ItemsOf(const google::protobuf::Map<std::string, double>& values, int digits) {
  Items items;
  for (const auto& [name, value] : std::map<std::string, double>(values.begin(), values.end())) {
    items.push_back(absl::StrFormat("%s = %.*g", name, digits, value));
  }
  return items;
}

std::string Plural(int64_t count, const char* noun) {
  return absl::StrCat(count, " ", noun, count == 1 ? "" : "s");
}

std::string Duration(double seconds) {
  return seconds < 1 ? absl::StrFormat("%.1f ms", 1e3 * seconds)
                     : absl::StrFormat("%.2f s", seconds);
}

Items Effort(const v1::Solution& solution) {
  int intervals = 0;
  for (const v1::PhaseSolution& phase : solution.phases()) {
    intervals += std::max(phase.mesh_size() - 1, 0);
  }
  return {solution.method(), Plural(solution.iterations(), "iteration"),
          Plural(intervals, "interval"), Duration(solution.solve_seconds())};
}

std::string Horizon(const v1::Solution& solution) {
  Items phases;
  double end = 0;
  for (const v1::PhaseSolution& phase : solution.phases()) {
    if (phase.mesh().empty()) continue;
    end = *phase.mesh().rbegin();
    phases.push_back(absl::StrFormat("%s [%.7g, %.7g]", phase.name(), phase.mesh(0), end));
  }
  return Entry("final time", {absl::StrFormat("%.10g", end)}) +
         Entry("phases", phases.size() > 1 ? phases : Items());
}

Items Checks(const v1::Verification& check) {
  Items items = {
      absl::StrFormat("%s at %g", check.passed() ? "passed" : "failed", check.tolerance()),
      absl::StrFormat("dynamics %.1e", check.dynamics_error()),
      absl::StrFormat("constraints %.1e", check.constraint_error()),
      absl::StrFormat("objective %.1e", check.objective_error())};
  if (check.space_error() != 0) items.push_back(absl::StrFormat("space %.1e", check.space_error()));
  return items;
}

Items Arcs(const v1::Solution& solution) {
  Items items;
  for (const v1::PhaseSolution& phase : solution.phases()) {
    for (const v1::Arc& arc : phase.arcs()) {
      const std::string when = arc.start() == arc.end()
                                   ? absl::StrFormat("at %.6g", arc.start())
                                   : absl::StrFormat("[%.6g, %.6g]", arc.start(), arc.end());
      items.push_back(absl::StrCat(arc.constraint(), arc.upper() ? " upper " : " lower ", when));
    }
  }
  return items;
}

Items Optima(const v1::Solution& solution) {
  Items items;
  for (const v1::LocalOptimum& optimum : solution.local_optima()) {
    items.push_back(absl::StrFormat("%.8g (%s from %s)", optimum.objective(),
                                    VerdictName(optimum.status()),
                                    Plural(optimum.count(), "start")));
  }
  return items;
}

std::string StateName(const v1::Job& job) {
  if (job.state() == v1::Job::STATE_DONE) return VerdictName(job.status());
  if (job.cancel_requested()) return "cancelling";
  return job.state() == v1::Job::STATE_RUNNING ? "running" : "queued";
}

std::string LocalTime(const google::protobuf::Timestamp& time) {
  const std::time_t seconds = time.seconds();
  std::tm parts{};
  char text[32] = "";
  if (localtime_r(&seconds, &parts) != nullptr) std::strftime(text, sizeof(text), "%F %T", &parts);
  return text;
}

}  // namespace

std::string VerdictName(v1::Solution::Status status) {
  return absl::AsciiStrToLower(absl::StripPrefix(v1::Solution::Status_Name(status), "STATUS_"));
}

std::string FormatVerdict(const v1::Solution& solution) {
  return Printable(absl::StrCat(solution.name(), solution.name().empty() ? "" : ": ",
                                absl::AsciiStrToUpper(VerdictName(solution.status())),
                                solution.message().empty() ? "" : ": ", solution.message())) +
         "\n";
}

std::string FormatSolution(const v1::Solution& solution) {
  if (solution.phases().empty()) return FormatVerdict(solution);
  return absl::StrCat(
      FormatVerdict(solution), Entry("objective", {absl::StrFormat("%.10g", solution.objective())}),
      Entry("method", Effort(solution)), Entry("parameters", ItemsOf(solution.parameters(), 10)),
      Horizon(solution),
      Entry("verification",
            solution.has_verification() ? Checks(solution.verification()) : Items()),
      Entry("arcs", Arcs(solution), 12),
      Entry("sensitivities", ItemsOf(solution.sensitivities(), 5), 16),
      Entry("local optima", Optima(solution), 8));
}

std::string FormatProblem(const v1::ProblemSummary& summary) {
  std::string text =
      absl::StrCat(summary.name().empty() ? "the problem" : Printable(summary.name()),
                   " is valid\n", Entry("objective", {summary.objective()}),
                   Entry("constants", ItemsOf(summary.constants(), 10)),
                   Entry("tables", ItemsOf(summary.tables())),
                   Entry("parameters", ItemsOf(summary.parameters())),
                   Entry("fields", ItemsOf(summary.fields())));
  for (const v1::ProblemSummary::Phase& phase : summary.phases()) {
    absl::StrAppend(&text, Entry("phase", phase.name().empty() ? Items() : Items{phase.name()}),
                    Entry("time", {phase.time()}), Entry("states", ItemsOf(phase.states())),
                    Entry("controls", ItemsOf(phase.controls())),
                    Entry("on the path", ItemsOf(phase.path_constraints())));
  }
  const double mebibytes = static_cast<double>(summary.estimated_bytes()) / (1 << 20);
  return text + Entry("once", ItemsOf(summary.boundary_constraints())) +
         Entry("memory", {absl::StrFormat("about %.1f MiB on the first mesh", mebibytes)});
}

std::string FormatJobs(const v1::ListJobsResponse& list) {
  const auto row = [](const auto&... cells) {
    return absl::StrFormat("%-20s  %-10s  %14s  %-19s  %s\n", cells...);
  };
  std::string text = row("ID", "STATE", "OBJECTIVE", "SUBMITTED", "NAME");
  for (const v1::Job& job : list.jobs()) {
    text += row(Printable(job.id()), StateName(job),
                job.has_objective() ? absl::StrFormat("%.8g", job.objective()) : "-",
                LocalTime(job.submit_time()), Printable(job.name()));
  }
  return text;
}

}  // namespace bolza::cli
