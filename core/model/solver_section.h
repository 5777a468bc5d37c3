// Reads the `solver` section of a problem file.
#pragma once

#include "bolza/v1/options.pb.h"
#include "core/model/cursor.h"

namespace bolza {

// Checks the type of each option but not its range. Whatever the file calls an option, its path in
// the source map is that of its field, such as "solver.method_options.mu".
void ReadSolverSection(const Cursor& section, v1::SolveOptions& options);

}  // namespace bolza
