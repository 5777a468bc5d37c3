// Turns a method's iterations into Progress messages.
#pragma once

#include "core/methods/monitor.h"
#include "core/solve.h"

namespace bolza {

// With positive `samples`, a message now and then carries the trajectory at so many times. The
// model and the callback must outlive the listener.
Monitor::Listener ProgressListener(const Model& model, const ProgressCallback& callback,
                                   int samples);

}  // namespace bolza
