// The real server around the fake solver.
#include "server/server.h"
#include "tests/server/fake/fake_engine.h"

int main(int argc, char** argv) {
  return bolza::server::RunServer(argc, argv, bolza::server::FakeEngine());
}
