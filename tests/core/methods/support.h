// Runs a method through Solve, and keeps what it streams.
#pragma once

#include <cmath>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/reader.h"
#include "core/solve.h"

namespace bolza {

inline v1::Problem Example(const std::string& name) {
  return ReadProblem(LoadProblemFile(BOLZA_SOURCE_DIR "/examples/" + name + ".yaml").value())
      .value()
      .problem;
}

inline v1::Problem FromText(const std::string& text) {
  v1::ProblemFile file;
  file.set_content(text);
  return ReadProblem(file).value().problem;
}

// With `intervals`, the mesh is kept.
inline v1::SolveOptions Using(const std::string& method,
                              const std::map<std::string, std::string>& own = {},
                              int intervals = 0) {
  v1::SolveOptions options;
  options.set_method(method);
  options.mutable_method_options()->insert(own.begin(), own.end());
  if (intervals > 0) {
    options.set_intervals(intervals);
    options.set_refine(false);
  }
  return options;
}

// NaN if a Progress or a Solution has none of that name.
template <typename Message>
double QuantityOf(const Message& message, std::string_view name) {
  for (const v1::Quantity& quantity : message.quantities()) {
    if (quantity.name() == name) return quantity.value();
  }
  return NAN;
}

inline bool Converged(const v1::Solution& solution) {
  return solution.status() == v1::Solution::STATUS_OPTIMAL ||
         solution.status() == v1::Solution::STATUS_INACCURATE;
}

struct Record {
  Record(const v1::Problem& problem, const v1::SolveOptions& options)
      : solution(Solve(problem, options, [&](const v1::Progress& step) {
                   progress.push_back(step);
                 }).value()) {}

  std::vector<v1::Progress> progress;
  v1::Solution solution;
};

}  // namespace bolza
