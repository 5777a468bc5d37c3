// The functions and names that every expression knows.
#pragma once

#include <span>
#include <string_view>

#include "core/expr/graph.h"

namespace bolza {

struct Builtin {
  enum class Kind {
    kTotal,    // `op`, defined everywhere.
    kPartial,  // `op`, which can leave its domain or overflow.
    kFold,     // `op`, over two arguments or more.
    kLog10,
    kIf,
    kInitial,
    kFinal,
    kIntegral,
    kSampled,
  };

  bool IsFunctional() const { return kind >= Kind::kInitial; }

  std::string_view name;
  Kind kind;
  int arguments;
  Op op = Op::kConstant;
};

std::span<const Builtin> Builtins();
// Null if there is none.
const Builtin* FindBuiltin(std::string_view name);
// What to write for a function that other languages call `name`; empty if it is not known.
std::string_view BuiltinFor(std::string_view name);

bool IsReservedName(std::string_view name);

}  // namespace bolza
