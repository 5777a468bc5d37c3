// Puts a server together from its flags.
#pragma once

#include "server/jobs/engine.h"

namespace bolza::server {

// Serves until SIGTERM or SIGINT, and drains. Gives the exit status: 0 after a drain, 2 for wrong
// flags or files, and 1 if a port, the folder or NATS cannot be had.
int RunServer(int argc, char** argv, const Engine& engine);

}  // namespace bolza::server
