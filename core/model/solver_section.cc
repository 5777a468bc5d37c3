#include "core/model/solver_section.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>
#include <set>
#include <string>

#include "core/expr/lexer.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr std::string_view kKeys[] = {
    "method",       "tolerance",  "intervals",      "degree", "scheme",
    "refine",       "no_refine",  "options",        "set",    "random_guess",
    "random_range", "time_limit", "max_iterations", "starts"};

double ReadNumber(const Cursor& at) {
  const std::string text = at.Scalar();
  Token token = NextToken(text, 0);
  const bool negative = token.link == SyntaxNode::Link::kMinus;
  if (negative || token.link == SyntaxNode::Link::kPlus) token = NextToken(text, token.end);
  if (token.kind != Token::Kind::kNumber || token.end != text.size() || std::isnan(token.number)) {
    at.FailShape("a number");
  }
  return negative ? -token.number : token.number;
}

int32_t ReadInteger(const Cursor& at) {
  const double number = ReadNumber(at);
  if (number != std::round(number) || std::abs(number) > std::numeric_limits<int32_t>::max()) {
    at.FailShape("a whole number below 2^31");
  }
  return static_cast<int32_t>(number);
}

uint64_t ReadSeed(const Cursor& at) {
  const std::string text = at.Scalar();
  uint64_t seed = 0;
  const char* end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, seed);
  if (result.ec != std::errc() || result.ptr != end) at.FailShape("a seed: a whole number from 0");
  return seed;
}

void ReadMap(const Cursor& at, google::protobuf::Map<std::string, std::string>& map) {
  for (const Cursor& entry : at.Entries()) map[entry.key()] = entry.Scalar();
}

// The name of the field that a key sets.
std::string FieldOf(std::string key) {
  std::replace(key.begin(), key.end(), '-', '_');
  if (key == "option" || key == "options") return "method_options";
  return key == "no_refine" ? "refine" : key;
}

void ReadOption(std::string_view field, const Cursor& at, v1::SolveOptions& options) {
  if (field == "method") options.set_method(at.Scalar());
  if (field == "tolerance") options.set_tolerance(ReadNumber(at));
  if (field == "intervals") options.set_intervals(ReadInteger(at));
  if (field == "degree") options.set_degree(ReadInteger(at));
  if (field == "scheme") {
    options.set_scheme(at.OneOf({"radau", "gauss"}) == 0 ? v1::SCHEME_RADAU : v1::SCHEME_GAUSS);
  }
  if (field == "refine") options.set_refine(at.Boolean() == (at.key() == "refine"));
  if (field == "method_options") ReadMap(at, *options.mutable_method_options());
  if (field == "set") ReadMap(at, *options.mutable_set());
  if (field == "random_guess") options.set_random_guess(ReadSeed(at));
  if (field == "random_range") options.set_random_range(ReadNumber(at));
  if (field == "time_limit") options.set_time_limit(ReadNumber(at));
  if (field == "max_iterations") options.set_max_iterations(ReadInteger(at));
  if (field == "starts") options.set_starts(ReadInteger(at));
}

}  // namespace

void ReadSolverSection(const Cursor& section, v1::SolveOptions& options) {
  std::set<std::string> seen;
  for (const Cursor& entry : section.Entries()) {
    const std::string field = FieldOf(entry.key());
    if (field == "warm_start") {
      entry.FailAtKey(Cat(Quoted(entry.key()), " cannot be set in the file; use --warm-start"));
    }
    if (field != "method_options" && std::count(std::begin(kKeys), std::end(kKeys), field) == 0) {
      entry.FailUnknownKey("'solver'", kKeys);
    }
    if (!seen.insert(field).second) {
      entry.FailAtKey(Cat("the option ", Quoted(entry.key()), " is repeated"));
    }
    if (!entry.node().IsNull()) ReadOption(field, entry.As("solver." + field), options);
  }
}

}  // namespace bolza
