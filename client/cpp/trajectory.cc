#include "client/cpp/trajectory.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"

namespace bolza {
namespace {

constexpr double kNan = std::numeric_limits<double>::quiet_NaN();
constexpr double kControlTolerance = 1e-6;
constexpr double kStateTolerance = 1e-5;
constexpr int kMaxHalvings = 7;

using Row = std::vector<double>;

// Lagrange's formula on one interval, at the fraction `s` of it:
//   p(s) = sum_j y_j prod_{m != j} (s - s_m) / (s_j - s_m).
double Interpolate(const v1::PhaseSolution& phase, const v1::Series& series, int interval,
                   double s) {
  const int degree = phase.points_size();
  if (degree == 0 || series.values_size() != int64_t{phase.mesh_size() - 1} * degree) return kNan;
  // Node -1 is the start of the interval.
  const int first = series.mesh_values_size() == phase.mesh_size() ? -1 : 0;
  const auto node = [&](int j) { return j < 0 ? 0.0 : phase.points(j); };
  const auto value = [&](int j) {
    return j < 0 ? series.mesh_values(interval) : series.values(interval * degree + j);
  };
  // The weights sum to one, so taking differences keeps a constant exactly constant.
  double sum = 0;
  for (int j = first; j < degree; ++j) {
    if (s == node(j)) return value(j);
    double term = value(j) - value(first);
    for (int m = first; m < degree; ++m) {
      if (m != j) term *= (s - node(m)) / (node(j) - node(m));
    }
    sum += term;
  }
  return value(first) + sum;
}

double Clip(const v1::Series& control, double value) {
  if (control.has_lower() && value < control.lower()) return control.lower();
  if (control.has_upper() && value > control.upper()) return control.upper();
  return value;
}

struct Place {
  int interval = 0;
  double fraction = 0;
};

Place Locate(const v1::PhaseSolution& phase, double t) {
  const auto& mesh = phase.mesh();
  const int k =
      static_cast<int>(std::upper_bound(mesh.begin() + 1, mesh.end() - 1, t) - mesh.begin()) - 1;
  const double length = mesh[k + 1] - mesh[k];
  return {k, length > 0 ? std::clamp((t - mesh[k]) / length, 0.0, 1.0) : 1.0};
}

double End(const v1::PhaseSolution& phase) { return *phase.mesh().rbegin(); }

std::vector<const v1::PhaseSolution*> PhasesOf(const v1::Solution& solution) {
  std::vector<const v1::PhaseSolution*> phases;
  for (const v1::PhaseSolution& phase : solution.phases()) {
    if (phase.mesh_size() >= 2) phases.push_back(&phase);
  }
  return phases;
}

size_t PhaseAt(const std::vector<const v1::PhaseSolution*>& phases, double t) {
  size_t index = 0;
  while (index + 1 < phases.size() && t >= End(*phases[index])) ++index;
  return index;
}

// Makes the rows of a table.
class Sampler {
 public:
  explicit Sampler(const v1::Solution& solution)
      : phases_(PhasesOf(solution)), sources_(phases_.size()) {
    for (const bool control : {false, true}) {
      for (size_t p = 0; p < phases_.size(); ++p) {
        for (const v1::Series& series : control ? phases_[p]->controls() : phases_[p]->states()) {
          AddSource(p, series, control);
        }
      }
    }
  }

  TrajectoryTable Evenly(size_t count) && {
    for (size_t i = 0; i < count && !phases_.empty(); ++i) {
      const double share =
          static_cast<double>(i) / static_cast<double>(std::max<size_t>(count - 1, 1));
      const double t = std::lerp(phases_.front()->mesh(0), End(*phases_.back()), share);
      const size_t p = PhaseAt(phases_, t);
      table_.rows.push_back(RowAt(p, Locate(*phases_[p], t)));
      table_.rows.back()[0] = t;
    }
    return std::move(table_);
  }

  TrajectoryTable Densely() && {
    for (size_t p = 0; p < phases_.size(); ++p) {
      for (int k = 0; k + 1 < phases_[p]->mesh_size(); ++k) {
        if (phases_[p]->mesh(k + 1) > phases_[p]->mesh(k)) AddInterval(p, k);
      }
    }
    return table_.rows.empty() ? std::move(*this).Evenly(1) : std::move(table_);
  }

 private:
  struct Source {
    const v1::Series* series;
    size_t column;
    bool control;
  };

  void AddSource(size_t phase, const v1::Series& series, bool control) {
    std::vector<std::string>& names = table_.columns;
    const size_t column = std::find(names.begin(), names.end(), series.name()) - names.begin();
    if (column == names.size()) {
      names.push_back(series.name());
      tolerances_.push_back(1e-12);  // Below this, a variable is rounding noise about zero.
    }
    sources_[phase].push_back({&series, column, control});
    for (const double value : series.values()) {
      tolerances_[column] = std::max(
          tolerances_[column], std::abs(value) * (control ? kControlTolerance : kStateTolerance));
    }
  }

  Row RowAt(size_t p, Place place) const {
    const v1::PhaseSolution& phase = *phases_[p];
    Row row(table_.columns.size(), kNan);
    row[0] = std::lerp(phase.mesh(place.interval), phase.mesh(place.interval + 1), place.fraction);
    for (const Source& source : sources_[p]) {
      const double value = Interpolate(phase, *source.series, place.interval, place.fraction);
      row[source.column] = source.control ? Clip(*source.series, value) : value;
    }
    return row;
  }

  // True if `row` is not, within the tolerances, halfway between `a` and `b`.
  bool Strays(const Row& row, const Row& a, const Row& b) const {
    for (size_t c = 1; c < row.size(); ++c) {
      if (std::isnan(row[c]) != std::isnan(a[c])) return true;
      if (std::abs(row[c] - (a[c] + b[c]) / 2) > tolerances_[c]) return true;
    }
    return false;
  }

  // Appends a row if it is later than the last.
  void Append(Row row) {
    if (table_.rows.empty() || row[0] > table_.rows.back()[0])
      table_.rows.push_back(std::move(row));
  }

  void AddInterval(size_t p, int k) {
    Row start = RowAt(p, {k, 0});
    if (!table_.rows.empty()) {
      // The interval before ended at this time. Its last row stays only if something jumps.
      Row end = std::move(table_.rows.back());
      table_.rows.pop_back();
      const double step = table_.rows.empty() ? 0 : end[0] - table_.rows.back()[0];
      end[0] -= std::max(1e-9 * step, 1e-15 * std::abs(end[0]));
      if (Strays(start, end, end)) Append(std::move(end));
    }
    Append(std::move(start));
    const int pieces = phases_[p]->points_size() + 1;
    for (int i = 0; i < pieces; ++i) {
      const double to = static_cast<double>(i + 1) / pieces;
      AddPiece(p, k, static_cast<double>(i) / pieces, to, RowAt(p, {k, to}), kMaxHalvings);
    }
  }

  // Adds the rows after the fraction `from`, up to `last` at the fraction `to`.
  void AddPiece(size_t p, int k, double from, double to, Row last, int halvings) {
    const double half = (from + to) / 2;
    Row middle = RowAt(p, {k, half});
    if (halvings == 0 || !Strays(middle, table_.rows.back(), last)) return Append(std::move(last));
    AddPiece(p, k, from, half, std::move(middle), halvings - 1);
    AddPiece(p, k, half, to, std::move(last), halvings - 1);
  }

  const std::vector<const v1::PhaseSolution*> phases_;
  std::vector<std::vector<Source>> sources_;
  TrajectoryTable table_{.columns = {"t"}};
  std::vector<double> tolerances_ = {0};
};

std::string CsvField(const std::string& text) {
  if (text.find_first_of(",\"\r\n") == std::string::npos) return text;
  return absl::StrCat("\"", absl::StrReplaceAll(text, {{"\"", "\"\""}}), "\"");
}

}  // namespace

double Evaluate(const v1::PhaseSolution& phase, const v1::Series& series, double t) {
  if (phase.mesh_size() < 2) return kNan;
  const Place place = Locate(phase, t);
  return Interpolate(phase, series, place.interval, place.fraction);
}

double EvaluateControl(const v1::PhaseSolution& phase, const v1::Series& control, double t) {
  return Clip(control, Evaluate(phase, control, t));
}

absl::StatusOr<double> ValueAt(const v1::Solution& solution, const std::string& name, double t) {
  const std::vector<const v1::PhaseSolution*> phases = PhasesOf(solution);
  if (phases.empty()) return absl::NotFoundError("the solution has no trajectory");
  if (!(t >= phases.front()->mesh(0) && t <= End(*phases.back()))) {
    return absl::OutOfRangeError(absl::StrCat("t = ", t, " is outside [", phases.front()->mesh(0),
                                              ", ", End(*phases.back()), "]"));
  }
  const v1::PhaseSolution& phase = *phases[PhaseAt(phases, t)];
  for (const v1::Series& state : phase.states()) {
    if (state.name() == name) return Evaluate(phase, state, t);
  }
  for (const v1::Series& control : phase.controls()) {
    if (control.name() == name) return EvaluateControl(phase, control, t);
  }
  return absl::NotFoundError(absl::StrCat("there is no state or control '", name, "' at t = ", t));
}

TrajectoryTable SampleEvenly(const v1::Solution& solution, size_t count) {
  return Sampler(solution).Evenly(count);
}

TrajectoryTable SampleDensely(const v1::Solution& solution) { return Sampler(solution).Densely(); }

std::string FormatCsv(const TrajectoryTable& table) {
  std::string text;
  for (const std::string& name : table.columns) {
    absl::StrAppend(&text, text.empty() ? "" : ",", CsvField(name));
  }
  for (const Row& row : table.rows) {
    char separator = '\n';
    for (const double value : row) {
      char digits[32];
      text += std::exchange(separator, ',');
      text.append(digits,
                  std::to_chars(digits, std::end(digits), std::isnan(value) ? kNan : value).ptr);
    }
  }
  return text + "\n";
}

}  // namespace bolza
