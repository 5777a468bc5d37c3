#include "client/cli/sweep_table.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "client/cli/terminal.h"
#include "client/cpp/trajectory.h"

namespace bolza::cli {
namespace {

using Row = std::vector<std::string>;
using Format = std::string (*)(double);

constexpr int kPlotWidth = 24;

std::string Rounded(double value) {
  return std::isnan(value) ? "-" : absl::StrFormat("%.8g", value);
}

std::string Exact(double value) {
  char digits[32];
  if (std::isnan(value)) return "nan";
  return {digits, std::to_chars(digits, std::end(digits), value).ptr};
}

bool HasTrajectory(const SweepPoint& point) {
  return point.solution && !point.solution->phases().empty() &&
         !point.solution->phases().rbegin()->mesh().empty();
}

// A constant or a parameter that is named like another column gets "_" after its name.
std::string Heading(const std::string& name) {
  const std::set<std::string> taken = {"status",  "objective", "iterations",
                                       "seconds", "start",     "message"};
  return taken.contains(name) ? name + "_" : name;
}

// The first row is the headings.
std::vector<Row> Rows(const Sweep& sweep, Format format) {
  std::set<std::string> parameters;
  for (const SweepPoint& point : sweep.points) {
    if (!point.solution) continue;
    for (const auto& [name, value] : point.solution->parameters()) parameters.insert(name);
  }
  std::vector<Row> rows(1);
  for (const SweepAxis& axis : sweep.axes) rows[0].push_back(Heading(axis.name));
  rows[0].insert(rows[0].end(), {"status", "objective", "tf"});
  for (const std::string& name : parameters) rows[0].push_back(Heading(name));
  rows[0].insert(rows[0].end(), {"iterations", "seconds", "start"});
  for (const SweepPoint& point : sweep.points) {
    const v1::Solution& solution =
        point.solution ? *point.solution : v1::Solution::default_instance();
    const bool solved = HasTrajectory(point);
    Row& row = rows.emplace_back();
    for (const double value : point.values) row.push_back(format(value));
    row.push_back(point.status());
    row.push_back(format(solved ? solution.objective() : NAN));
    row.push_back(format(solved ? *solution.phases().rbegin()->mesh().rbegin() : NAN));
    for (const std::string& name : parameters) {
      const auto found = solution.parameters().find(name);
      row.push_back(format(found == solution.parameters().end() ? NAN : found->second));
    }
    row.push_back(absl::StrCat(solution.iterations()));
    row.push_back(absl::StrFormat("%.4f", solution.solve_seconds()));
    row.push_back(point.warm ? "warm" : "cold");
  }
  return rows;
}

// A strip for each point, in which a star lies between the least and the greatest objective.
Row Plot(const Sweep& sweep) {
  double low = INFINITY;
  double high = -INFINITY;
  for (const SweepPoint& point : sweep.points) {
    if (!point.optimal()) continue;
    low = std::min(low, point.solution->objective());
    high = std::max(high, point.solution->objective());
  }
  Row strips = {"objective, low to high"};
  for (const SweepPoint& point : sweep.points) {
    std::string& strip = strips.emplace_back("|");
    if (!point.optimal()) continue;
    const bool flat = !(high - low > 1e-7 * std::abs(high));
    const double share = flat ? 0 : (point.solution->objective() - low) / (high - low);
    strip += std::string(std::lround(share * (kPlotWidth - 1)), ' ') + "*";
  }
  return strips;
}

std::string CsvLine(const Row& row) {
  const auto field = [](std::string* out, const std::string& text) {
    const bool plain = text.find_first_of(",\"\r\n") == std::string::npos;
    *out += plain ? text : "\"" + absl::StrReplaceAll(text, {{"\"", "\"\""}}) + "\"";
  };
  return absl::StrJoin(row, ",", field) + "\n";
}

std::string TrajectoriesCsv(const Sweep& sweep, int samples) {
  Row headings;
  for (const SweepAxis& axis : sweep.axes) headings.push_back(Heading(axis.name));
  headings.push_back("status");
  std::string text;
  for (const SweepPoint& point : sweep.points) {
    if (!HasTrajectory(point)) continue;
    const TrajectoryTable table = SampleEvenly(*point.solution, samples);
    if (text.empty()) {
      for (const std::string& name : table.columns) headings.push_back(Heading(name));
    }
    for (const std::vector<double>& values : table.rows) {
      Row row;
      for (const double value : point.values) row.push_back(Exact(value));
      row.push_back(point.status());
      for (const double value : values) row.push_back(Exact(value));
      text += CsvLine(row);
    }
  }
  return CsvLine(headings) + text;
}

}  // namespace

std::string DescribeValues(const Sweep& sweep, const SweepPoint& point) {
  Row items;
  for (size_t a = 0; a < sweep.axes.size(); ++a) {
    items.push_back(absl::StrCat(Printable(sweep.axes[a].name), " = ", Rounded(point.values[a])));
  }
  return absl::StrJoin(items, ", ");
}

std::string FormatSweep(const Sweep& sweep) {
  const std::vector<Row> rows = Rows(sweep, Rounded);
  std::vector<int> widths(rows[0].size());
  for (const Row& row : rows) {
    for (size_t c = 0; c < row.size(); ++c) widths[c] = std::max<int>(widths[c], row[c].size());
  }
  const Row strips = Plot(sweep);
  std::string text;
  for (size_t r = 0; r < rows.size(); ++r) {
    for (size_t c = 0; c < widths.size(); ++c) {
      absl::StrAppendFormat(&text, "%*s  ", widths[c], Printable(rows[r][c]));
    }
    absl::StrAppend(&text, strips[r], "\n");
  }
  return text;
}

std::string FormatSweepCsv(const Sweep& sweep, int samples) {
  if (samples > 0) return TrajectoriesCsv(sweep, samples);
  std::vector<Row> rows = Rows(sweep, Exact);
  std::string text;
  for (size_t r = 0; r < rows.size(); ++r) {
    rows[r].push_back(r == 0 ? "message" : Printable(sweep.points[r - 1].message()));
    text += CsvLine(rows[r]);
  }
  return text;
}

}  // namespace bolza::cli
