#include "core/solve.h"
#include "server/server.h"

int main(int argc, char** argv) {
  const bolza::server::Engine engine{
      .validate = [](const auto&... arguments) { return bolza::Validate(arguments...); },
      .solve = [](const auto&... arguments) { return bolza::Solve(arguments...); }};
  return bolza::server::RunServer(argc, argv, engine);
}
