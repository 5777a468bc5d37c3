// The options of a solve, checked and with their defaults.
#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "core/transcription/basis.h"

namespace bolza {

// One of a method's own options: one of `choices` if it has any, else a number in [low, high].
struct MethodOption {
  std::string_view name;
  std::string_view fallback;  // The default, as a user would write it.
  double low = -INFINITY;
  double high = INFINITY;
  std::span<const std::string_view> choices;
};

struct Settings {
  std::string method = "auto";
  double tolerance = 1e-6;
  // The first mesh. Unless `intervals` is given, it also has a node wherever the model needs one.
  std::optional<int> intervals;
  std::optional<int> degree;
  Scheme scheme = Scheme::kRadau;
  bool refine = true;
  std::optional<uint64_t> random_guess;
  double random_range = 0.4;
  int starts = 1;
  double time_limit = INFINITY;
  std::optional<int> max_iterations;
  int64_t memory_limit = int64_t{8} << 30;
  // Already checked against the chosen method's options.
  std::map<std::string, std::string, std::less<>> method_options;

  // The value that the user gave, else the option's default.
  std::string_view Text(const MethodOption& option) const;
  double Number(const MethodOption& option) const;
};

}  // namespace bolza
