// One compiled model, with all that a method needs for it and what the method made of it.
#pragma once

#include <utility>

#include "core/methods/method.h"

namespace bolza {

// A problem without fields takes one attempt. One with fields takes one for each resolution in
// space.
struct Attempt {
  // `completed` has its shifts, and `plain` is the same without.
  Attempt(Model completed, Model plain, const Settings& settings, Monitor& monitor)
      : with_shifts(std::move(completed)),
        model(std::move(plain)),
        functions(model),
        verifier(functions, monitor.workers()),
        task{model, functions, verifier, settings, monitor} {}
  Attempt(const Attempt&) = delete;
  Attempt& operator=(const Attempt&) = delete;

  const Model with_shifts;
  const Model model;
  const Functions functions;
  const Verifier verifier;
  Task task;
  Trajectory guess;
  Outcome outcome;
};

}  // namespace bolza
