#include "core/options.h"

#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/method_table.h"
#include "core/model/diagnostic.h"

namespace bolza {
namespace {

constexpr int kMostIntervals = 1'000'000;

std::string Join(std::span<const std::string_view> words) {
  std::string text;
  for (const std::string_view word : words) text.append(text.empty() ? "" : ", ").append(word);
  return text;
}

// Keeps the first mistake.
class Checker {
 public:
  explicit Checker(const SourceMap* source) : source_(source) {}

  void Range(const char* name, bool requested, double value, double low, double high) {
    if (low <= value && value <= high) return;
    Fail(name, requested,
         absl::StrFormat("%s must lie between %g and %g, not %g", name, low, high, value));
  }

  void Choice(const std::string& name, bool requested, const std::string& what,
              const std::string& word, std::span<const std::string_view> choices) {
    if (std::count(choices.begin(), choices.end(), word) > 0) return;
    Fail(name, requested,
         absl::StrCat("'", word, "' is no ", what,
                      choices.empty() ? ", which has none" : " (" + Join(choices) + ")"),
         word, NearestWord(word, choices));
  }

  void Fail(const std::string& name, bool requested, const std::string& message,
            std::string_view text = {}, std::string_view suggestion = {}) {
    if (status_.ok())
      status_ = ErrorAt(requested ? nullptr : source_, "solver." + name, message, text, suggestion);
  }

  const absl::Status& status() const { return status_; }

 private:
  const SourceMap* source_;
  absl::Status status_;
};

void CheckMethod(const Settings& settings, const v1::SolveOptions& request, Checker& check) {
  std::vector<std::string_view> names;
  for (const Method* method : AllMethods()) names.push_back(method->name);
  check.Choice("method", !request.method().empty(), "method", settings.method, names);
  if (!check.status().ok()) return;
  const std::span<const MethodOption> options = FindMethod(settings.method)->options;
  names.clear();
  for (const MethodOption& option : options) names.push_back(option.name);
  for (const auto& [name, text] : settings.method_options) {
    const bool requested = request.method_options().contains(name);
    const std::string path = "method_options." + name;
    check.Choice(path, requested, "option of the method " + settings.method, name, names);
    if (!check.status().ok()) return;
    const MethodOption& option =
        options[std::find(names.begin(), names.end(), name) - names.begin()];
    const double value = settings.Number(option);
    if (!option.choices.empty()) {
      check.Choice(path, requested, "value of the option " + name, text, option.choices);
    } else if (!(option.low <= value && value <= option.high)) {
      check.Fail(path, requested,
                 absl::StrFormat("the option %s must be a number between %g and %g, not '%s'", name,
                                 option.low, option.high, text),
                 text);
    }
  }
}

// MergeFrom would copy the warm start, which may be as large as the solve's own result.
void MergeAllButWarmStart(const v1::SolveOptions& from, v1::SolveOptions& to) {
#define BOLZA_MERGE(field) \
  if (from.has_##field()) to.set_##field(from.field())
  BOLZA_MERGE(tolerance);
  BOLZA_MERGE(intervals);
  BOLZA_MERGE(degree);
  BOLZA_MERGE(refine);
  BOLZA_MERGE(random_guess);
  BOLZA_MERGE(random_range);
  BOLZA_MERGE(time_limit);
  BOLZA_MERGE(max_iterations);
  BOLZA_MERGE(starts);
  BOLZA_MERGE(progress_samples);
  BOLZA_MERGE(memory_limit);
#undef BOLZA_MERGE
  if (!from.method().empty()) to.set_method(from.method());
  if (from.scheme() != v1::SCHEME_UNSPECIFIED) to.set_scheme(from.scheme());
  for (const auto& [name, text] : from.set()) (*to.mutable_set())[name] = text;
  for (const auto& [name, text] : from.method_options())
    (*to.mutable_method_options())[name] = text;
}

}  // namespace

v1::SolveOptions MergeOptions(const v1::SolveOptions& of_problem,
                              const v1::SolveOptions& of_request) {
  v1::SolveOptions merged;
  MergeAllButWarmStart(of_problem, merged);
  // The file's options for its own method mean nothing to another.
  if (!of_request.method().empty() && !of_problem.method().empty() &&
      of_request.method() != of_problem.method()) {
    merged.clear_method_options();
  }
  MergeAllButWarmStart(of_request, merged);
  return merged;
}

absl::StatusOr<Settings> ReadSettings(const v1::SolveOptions& merged,
                                      const v1::SolveOptions& of_request, const SourceMap* source) {
  Settings settings;
  Checker check(source);
#define BOLZA_READ(field, low, high)                                                               \
  if (merged.has_##field()) {                                                                      \
    settings.field = merged.field();                                                               \
    check.Range(#field, of_request.has_##field(), static_cast<double>(merged.field()), low, high); \
  }
  BOLZA_READ(tolerance, 1e-12, 0.5)
  BOLZA_READ(intervals, 1, kMostIntervals)
  BOLZA_READ(degree, 1, kMaxDegree)
  BOLZA_READ(random_range, 0, 1e12)
  BOLZA_READ(starts, 1, 10'000)
  BOLZA_READ(time_limit, 0, INFINITY)
  BOLZA_READ(max_iterations, 0, INFINITY)
  BOLZA_READ(memory_limit, 1, INFINITY)
#undef BOLZA_READ
  check.Range("progress_samples", true, merged.progress_samples(), 0, 10'000);
  if (merged.has_refine()) settings.refine = merged.refine();
  if (merged.has_random_guess()) settings.random_guess = merged.random_guess();
  if (!v1::Scheme_IsValid(merged.scheme()))
    check.Fail("scheme", true, "the scheme must be radau or gauss");
  if (merged.scheme() == v1::SCHEME_GAUSS) settings.scheme = Scheme::kGauss;
  if (of_request.has_warm_start() && of_request.has_random_guess()) {
    check.Fail("random_guess", true, "a warm start and a random guess exclude each other");
  }
  if (!merged.method().empty()) settings.method = merged.method();
  for (const auto& [name, text] : merged.method_options()) settings.method_options[name] = text;
  CheckMethod(settings, of_request, check);
  if (!check.status().ok()) return check.status();
  return settings;
}

}  // namespace bolza
