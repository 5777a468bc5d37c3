#include "core/model/builtins.h"

#include <utility>

namespace bolza {
namespace {

using Kind = Builtin::Kind;

constexpr Builtin kBuiltins[] = {
    {"sin", Kind::kTotal, 1, Op::kSin},
    {"cos", Kind::kTotal, 1, Op::kCos},
    {"integral", Kind::kIntegral, 1},
    {"final", Kind::kFinal, 1},
    {"initial", Kind::kInitial, 1},
    {"sqrt", Kind::kPartial, 1, Op::kSqrt},
    {"exp", Kind::kPartial, 1, Op::kExp},
    {"log", Kind::kPartial, 1, Op::kLog},
    {"tan", Kind::kPartial, 1, Op::kTan},
    {"asin", Kind::kPartial, 1, Op::kAsin},
    {"acos", Kind::kPartial, 1, Op::kAcos},
    {"atan", Kind::kTotal, 1, Op::kAtan},
    {"atan2", Kind::kPartial, 2, Op::kAtan2},
    {"sinh", Kind::kPartial, 1, Op::kSinh},
    {"cosh", Kind::kPartial, 1, Op::kCosh},
    {"tanh", Kind::kTotal, 1, Op::kTanh},
    {"log10", Kind::kLog10, 1, Op::kLog},
    {"erf", Kind::kTotal, 1, Op::kErf},
    {"abs", Kind::kTotal, 1, Op::kAbs},
    {"sign", Kind::kTotal, 1, Op::kSign},
    {"min", Kind::kFold, 2, Op::kMin},
    {"max", Kind::kFold, 2, Op::kMax},
    {"if", Kind::kIf, 3},
    {"sampled", Kind::kSampled, 2},
};

constexpr std::pair<std::string_view, std::string_view> kOtherNames[] = {
    {"ln", "log"},
    {"lg", "log10"},
    {"arcsin", "asin"},
    {"arccos", "acos"},
    {"arctan", "atan"},
    {"arctan2", "atan2"},
    {"fabs", "abs"},
    {"fmin", "min"},
    {"fmax", "max"},
    {"minimum", "min"},
    {"maximum", "max"},
    {"sgn", "sign"},
    {"if_else", "if"},
    {"ifelse", "if"},
    {"where", "if"},
    {"int", "integral"},
    {"integrate", "integral"},
    {"pow", "a^b"},
    {"power", "a^b"},
    {"sq", "a^2"},
    {"square", "a^2"},
    {"cot", "1/tan(a)"},
    {"sec", "1/cos(a)"},
    {"csc", "1/sin(a)"},
    {"log2", "log(a)/log(2)"},
    {"hypot", "sqrt(a^2 + b^2)"},
    {"norm", "sqrt(a^2 + b^2)"},
};

}  // namespace

std::span<const Builtin> Builtins() { return kBuiltins; }

const Builtin* FindBuiltin(std::string_view name) {
  for (const Builtin& builtin : kBuiltins) {
    if (builtin.name == name) return &builtin;
  }
  return nullptr;
}

std::string_view BuiltinFor(std::string_view name) {
  for (const auto& [other, ours] : kOtherNames) {
    if (other == name) return ours;
  }
  return {};
}

bool IsReservedName(std::string_view name) {
  return name == "t" || name == "t0" || name == "tf" || name == "pi" || name == "inf" ||
         name == "free";
}

}  // namespace bolza
