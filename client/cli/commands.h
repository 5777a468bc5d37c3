// The commands of `bolza`. Each gives the program's exit status.
#pragma once

#include "absl/status/statusor.h"
#include "client/cli/arguments.h"
#include "client/cpp/client.h"

namespace bolza::cli {

enum ExitStatus { kSuccess = 0, kNotOptimal = 1, kBadInput = 2, kNoServer = 3, kInterrupted = 130 };

// problem_commands.cc
int RunSolve(const Arguments& arguments);
int RunCheck(const Arguments& arguments);
int RunSubmit(const Arguments& arguments);

// job_commands.cc
int RunWatch(const Arguments& arguments);
int RunResult(const Arguments& arguments);
int RunCancel(const Arguments& arguments);
int RunDelete(const Arguments& arguments);
int RunList(const Arguments& arguments);
int RunHealth(const Arguments& arguments);

// sweep_command.cc
int RunSweep(const Arguments& arguments);

// print_commands.cc
int RunExamples(const Arguments& arguments);
int RunSchema(const Arguments& arguments);
int RunCompletion(const Arguments& arguments);

// What commands share.

// The problem file, its tables, the options and the warm start.
absl::StatusOr<v1::SubmitJobRequest> LoadRequest(const Arguments& arguments);
// To the default address if none was named. Nothing before this call starts gRPC.
absl::StatusOr<Client> Connect(const ServerArguments& server);
// Prints the error, and gives its exit status.
int Fail(const absl::Status& status);

}  // namespace bolza::cli
