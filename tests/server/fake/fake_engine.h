// A solver that misbehaves on request, to test the service around it. Its method options:
//   value=V        the objective
//   iterations=N   report N iterations at once; 3 by default
//   seconds=S      then go on for S seconds, with an iteration every 5 ms
//   gate=PATH      then go on until this file exists
//   bytes=N        give a solution of at least N bytes
//   deaf=1         ignore the time limit, but not a stop
//   fail=HOW       "memory" or "exception" throws, "status" is an error, "crash" kills the process
// It estimates 1000 bytes for each interval, and gives `progress_samples` times in each iteration.
#pragma once

#include "server/jobs/engine.h"

namespace bolza::server {

Engine FakeEngine();

}  // namespace bolza::server
