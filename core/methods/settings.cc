#include "core/methods/settings.h"

#include <charconv>

namespace bolza {

std::string_view Settings::Text(const MethodOption& option) const {
  const auto given = method_options.find(option.name);
  return given == method_options.end() ? option.fallback : given->second;
}

double Settings::Number(const MethodOption& option) const {
  const std::string_view text = Text(option);
  double value = NAN;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return end == text.data() + text.size() ? value : NAN;
}

}  // namespace bolza
