// Every method that a user can ask for.
#pragma once

#include <span>
#include <string_view>

#include "core/methods/method.h"

namespace bolza {

std::span<const Method* const> AllMethods();

// Null if there is none of that name.
const Method* FindMethod(std::string_view name);

}  // namespace bolza
