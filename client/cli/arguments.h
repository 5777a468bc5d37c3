// The command line of `bolza`, as plain data. Only arguments.cc knows the parser.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "bolza/v1/service.pb.h"

namespace bolza::cli {

// How to reach a server.
struct ServerArguments {
  // Empty if none was named.
  std::string address;
  std::string token;
  std::string token_file;
  bool tls = false;
  std::string ca;
  std::string certificate;
  std::string key;
  std::optional<double> retry_seconds;
};

// What to do with a solution.
struct OutputArguments {
  bool json = false;
  bool quiet = false;
  std::string csv;
  // Zero samples each mesh interval as densely as it needs.
  int samples = 0;
  std::string report;
};

struct SweepArguments {
  std::vector<std::string> vary;
  std::optional<int> parallel;
  bool cold = false;
};

struct Arguments {
  // The chosen command: one of commands.h.
  int (*command)(const Arguments&) = nullptr;

  std::string file;
  // Only what the user gave is set, so that the file's `solver` section decides the rest.
  v1::SolveOptions options;
  std::string warm_start;
  std::string request_id;

  std::vector<std::string> ids;
  bool no_wait = false;
  v1::Job::State state = v1::Job::STATE_UNSPECIFIED;
  std::optional<int> limit;

  std::string example;

  SweepArguments sweep;
  ServerArguments server;
  OutputArguments output;
};

// Gives an exit status if the program should end, as after --help or a mistake.
std::optional<int> ParseArguments(int argc, char** argv, Arguments& arguments);

}  // namespace bolza::cli
