#include "client/cpp/sweep.h"

#include <algorithm>
#include <atomic>
#include <charconv>
#include <cmath>
#include <mutex>
#include <set>
#include <span>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "client/cpp/json.h"

namespace bolza {
namespace {

constexpr size_t kLongestChain = 16;
// In place of a neighbour to start from.
constexpr size_t kCold = -1;

std::string Shortest(double value) {
  char digits[32];
  return {digits, std::to_chars(digits, std::end(digits), value).ptr};
}

// Rounded so that 0:1:11 has 0.3, and not 0.30000000000000004.
std::vector<double> Spread(double from, double to, int count, bool log) {
  std::vector<double> values = {from};
  for (int i = 1; i + 1 < count; ++i) {
    const double share = i / (count - 1.0);
    const double exact = log ? from * std::pow(to / from, share) : std::lerp(from, to, share);
    const bool is_zero = !log && std::abs(exact) < 1e-14 * std::abs(to - from);
    values.push_back(is_zero ? 0 : std::strtod(absl::StrFormat("%.14g", exact).c_str(), nullptr));
  }
  if (count > 1) values.push_back(to);
  return values;
}

absl::StatusOr<Sweep> MakeGrid(const std::vector<SweepAxis>& axes) {
  if (axes.empty()) return absl::InvalidArgumentError("a sweep needs a constant to vary");
  Sweep sweep{axes, {SweepPoint()}};
  std::set<std::string> names;
  for (const SweepAxis& axis : axes) {
    if (!names.insert(axis.name).second) {
      return absl::InvalidArgumentError("'" + axis.name + "' is varied twice");
    }
    if (axis.values.empty() || sweep.points.size() * axis.values.size() > kMaxSweepPoints) {
      return absl::InvalidArgumentError(
          absl::StrCat("a sweep has from 1 to ", kMaxSweepPoints, " points"));
    }
    for (const SweepPoint& outer : std::exchange(sweep.points, {})) {
      for (const double value : axis.values) {
        sweep.points.emplace_back(outer).values.push_back(value);
      }
    }
  }
  return sweep;
}

// The points in an order in which each is a neighbour of the one before.
std::vector<size_t> Snake(const std::vector<SweepAxis>& axes) {
  std::vector<size_t> order = {0};
  for (const SweepAxis& axis : axes) {
    const size_t size = axis.values.size();
    bool back = false;
    for (const size_t outer : std::exchange(order, {})) {
      for (size_t i = 0; i < size; ++i) order.push_back(outer * size + (back ? size - 1 - i : i));
      back = !back;
    }
  }
  return order;
}

std::vector<size_t> Neighbours(const std::vector<SweepAxis>& axes, size_t index) {
  std::vector<size_t> found;
  size_t stride = 1;
  for (auto axis = axes.rbegin(); axis != axes.rend(); ++axis) {
    const size_t place = index / stride % axis->values.size();
    if (place > 0) found.push_back(index - stride);
    if (place + 1 < axis->values.size()) found.push_back(index + stride);
    stride *= axis->values.size();
  }
  return found;
}

// A measure of a solve's cost that does not depend on the machine.
int64_t Work(const v1::Solution& solution) {
  int64_t times = 0;
  for (const v1::PhaseSolution& phase : solution.phases()) times += phase.mesh_size();
  return times * solution.iterations();
}

bool WantsRetry(const SweepPoint& point) {
  if (!point.solution) return !absl::IsInvalidArgument(point.error);
  return !point.optimal() && point.solution->status() != v1::Solution::STATUS_CANCELLED;
}

// One thread at a time works on a point, and others read it only once it is optimal, and so final.
class Runner {
 public:
  Runner(Sweep& sweep, const SweepSettings& settings, const SweepSolver& solve,
         const std::stop_token& stop)
      : sweep_(sweep), settings_(settings), solve_(solve), stop_(stop) {}

  void RunChains() {
    const std::vector<size_t> order = Snake(sweep_.axes);
    const size_t share = (order.size() + settings_.parallel - 1) / settings_.parallel;
    const size_t length = settings_.warm ? std::min(share, kLongestChain) : 1;
    ForEach((order.size() + length - 1) / length, [&](size_t chain) {
      const size_t first = chain * length;
      RunChain(std::span(order).subspan(first, std::min(length, order.size() - first)));
    });
  }

  // Starts each point that is not optimal from a new optimal neighbour. False if there is none.
  bool Rescue() {
    std::vector<std::pair<size_t, size_t>> rescues;
    for (size_t index = 0; index < sweep_.points.size() && !Stopped(); ++index) {
      if (!WantsRetry(sweep_.points[index])) continue;
      for (const size_t start : Neighbours(sweep_.axes, index)) {
        if (!sweep_.points[start].optimal() || tried_.contains({index, start})) continue;
        rescues.emplace_back(index, start);
        break;
      }
    }
    ForEach(rescues.size(), [&](size_t i) {
      Attempt(rescues[i].first, rescues[i].second);
      if (sweep_.points[rescues[i].first].optimal()) Announce(rescues[i].first);
    });
    return !rescues.empty();
  }

 private:
  bool Stopped() const { return lost_ || stop_.stop_requested(); }

  void ForEach(size_t count, const std::function<void(size_t)>& task) const {
    std::atomic<size_t> next = 0;
    std::vector<std::jthread> threads(std::min<size_t>(count, settings_.parallel));
    for (std::jthread& thread : threads) {
      thread = std::jthread([&] {
        for (size_t i = next++; i < count; i = next++) task(i);
      });
    }
  }

  void RunChain(std::span<const size_t> chain) {
    size_t start = kCold;
    int64_t cold_work = 0;
    bool helps = true;
    for (const size_t index : chain) {
      if (Stopped()) return;
      const SweepPoint& point = sweep_.points[index];
      Attempt(index, start);
      if (start != kCold && WantsRetry(point)) Attempt(index, kCold);
      Announce(index);
      if (!point.optimal()) {
        start = kCold;
      } else if (!point.warm) {
        cold_work = Work(*point.solution);
        start = helps ? index : kCold;
      } else if (Work(*point.solution) <= cold_work) {
        start = index;
      } else {
        // After warm starts, the mesh has grown stale. After a cold one, they do not help.
        helps = sweep_.points[start].warm;
        start = kCold;
      }
    }
  }

  // A second try counts only if it is optimal, or is the cold one after a warm one.
  void Attempt(size_t index, size_t start) {
    if (Stopped()) return;
    SweepPoint& point = sweep_.points[index];
    v1::SolveOptions options = settings_.options;
    for (size_t a = 0; a < sweep_.axes.size(); ++a) {
      (*options.mutable_set())[sweep_.axes[a].name] = Shortest(point.values[a]);
    }
    if (start != kCold) *options.mutable_warm_start() = *sweep_.points[start].solution;
    absl::StatusOr<v1::Solution> solution = solve_(options, stop_);

    const std::lock_guard lock(mutex_);
    tried_.insert({index, start});
    if (!solution.ok()) {
      if (!point.solution) point.error = solution.status();
      if (absl::IsUnavailable(solution.status()) || absl::IsUnauthenticated(solution.status())) {
        lost_ = true;
      }
    } else if (!point.solution || start == kCold ||
               solution->status() == v1::Solution::STATUS_OPTIMAL) {
      point.solution = *std::move(solution);
      point.error = absl::OkStatus();
      point.warm = start != kCold;
    }
  }

  void Announce(size_t index) {
    const std::lock_guard lock(mutex_);
    if (settings_.on_point) settings_.on_point(sweep_, sweep_.points[index]);
  }

  Sweep& sweep_;
  const SweepSettings& settings_;
  const SweepSolver& solve_;
  const std::stop_token& stop_;
  std::atomic<bool> lost_ = false;
  std::mutex mutex_;
  // Each point, with where it has started from.
  std::set<std::pair<size_t, size_t>> tried_;
};

std::string PointJson(const std::vector<SweepAxis>& axes, const SweepPoint& point) {
  std::string json = R"({"values":{)";
  for (size_t a = 0; a < axes.size(); ++a) {
    absl::StrAppend(&json, a > 0 ? "," : "", JsonString(axes[a].name), ":",
                    JsonNumber(point.values[a]));
  }
  absl::StrAppend(&json, R"(},"status":)", JsonString(point.status()));
  if (point.solution && !point.solution->phases().empty()) {
    absl::StrAppend(&json, R"(,"objective":)", JsonNumber(point.solution->objective()));
  }
  absl::StrAppend(&json, R"(,"warm":)", point.warm ? "true" : "false", R"(,"message":)",
                  JsonString(point.message()));
  if (point.solution) absl::StrAppend(&json, R"(,"solution":)", ToJson(*point.solution));
  return json + "}";
}

}  // namespace

std::string SweepPoint::status() const {
  if (!solution) {
    return error.ok() ? "skipped" : absl::IsInvalidArgument(error) ? "invalid" : "refused";
  }
  const std::string& name = v1::Solution::Status_Name(solution->status());
  return name.empty() ? "failed" : absl::AsciiStrToLower(name.substr(name.find('_') + 1));
}

std::string SweepPoint::message() const {
  return solution ? solution->message() : std::string(error.message());
}

absl::StatusOr<SweepAxis> ParseSweepAxis(const std::string& text) {
  const auto refuse = [&](const std::string& reason) {
    return absl::InvalidArgumentError(absl::StrCat("cannot vary '", text, "': ", reason));
  };
  const size_t equals = text.find('=');
  const bool is_range = text.find(':') != std::string::npos;
  std::vector<std::string> parts = absl::StrSplit(text.substr(equals + 1), is_range ? ':' : ',');
  const bool log = is_range && parts.back() == "log";
  if (equals == std::string::npos || equals == 0 || (is_range && parts.size() != 3 + log)) {
    return refuse("write NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=A,B,C");
  }
  SweepAxis axis{std::string(absl::StripAsciiWhitespace(text.substr(0, equals))), {}};
  for (const std::string& part : std::span(parts).first(is_range ? 2 : parts.size())) {
    double& value = axis.values.emplace_back();
    if (!absl::SimpleAtod(part, &value) || std::isnan(value) || (is_range && std::isinf(value))) {
      return refuse(absl::StrCat("'", part, "' is not a ", is_range ? "finite " : "", "number"));
    }
  }
  if (!is_range) return axis;
  int count = 0;
  if (!absl::SimpleAtoi(parts[2], &count) || count < 1 || count > kMaxSweepPoints) {
    return refuse(absl::StrCat("COUNT is a whole number from 1 to ", kMaxSweepPoints));
  }
  const double ratio = axis.values[1] / axis.values[0];
  if (log && !(ratio > 0 && std::isfinite(ratio))) return refuse("a log scale cannot reach zero");
  axis.values = Spread(axis.values[0], axis.values[1], count, log);
  return axis;
}

absl::StatusOr<Sweep> RunSweep(const std::vector<SweepAxis>& axes, const SweepSettings& settings,
                               const SweepSolver& solve, const std::stop_token& stop) {
  if (settings.parallel < 1) return absl::InvalidArgumentError("`parallel` must be at least 1");
  absl::StatusOr<Sweep> sweep = MakeGrid(axes);
  if (!sweep.ok()) return sweep;
  Runner runner(*sweep, settings, solve, stop);
  runner.RunChains();
  for (bool more = settings.warm; more;) more = runner.Rescue();
  absl::Status first_error;
  for (const SweepPoint& point : sweep->points) {
    if (point.solution) return sweep;
    first_error.Update(point.error);
  }
  if (!first_error.ok()) return first_error;
  return sweep;
}

std::string ToJson(const Sweep& sweep) {
  std::string json = R"({"axes":[)";
  const auto comma = [&json] { return json.back() == '[' ? "" : ","; };
  for (const SweepAxis& axis : sweep.axes) {
    absl::StrAppend(&json, comma(), R"({"name":)", JsonString(axis.name), R"(,"values":[)");
    for (const double value : axis.values) absl::StrAppend(&json, comma(), JsonNumber(value));
    json += "]}";
  }
  json += R"(],"points":[)";
  for (const SweepPoint& point : sweep.points) {
    absl::StrAppend(&json, comma(), PointJson(sweep.axes, point));
  }
  return json + "]}";
}

}  // namespace bolza
