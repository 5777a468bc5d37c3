#include "client/cli/arguments.h"

int main(int argc, char** argv) {
  bolza::cli::Arguments arguments;
  if (const auto exit_status = bolza::cli::ParseArguments(argc, argv, arguments)) {
    return *exit_status;
  }
  return arguments.command(arguments);
}
