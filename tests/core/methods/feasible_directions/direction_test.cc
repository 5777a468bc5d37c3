#include "core/methods/feasible_directions/direction.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

namespace bolza {
namespace {

// Some variables start at a bound, some have none, and two gradients may be opposite, as a band's.
DirectionProblem RandomProblem(std::mt19937& random, int functions, int size) {
  std::uniform_real_distribution<double> draw(0, 1);
  DirectionProblem problem{.gradients = Matrix(functions, size)};
  for (int j = 0; j < functions; ++j) {
    problem.offsets.push_back(j == 0 ? 0 : -0.2 * draw(random));
    for (int i = 0; i < size; ++i) {
      problem.gradients(j, i) = j == 4 ? -problem.gradients(3, i) : draw(random) - 0.4;
    }
  }
  for (int i = 0; i < size; ++i) {
    problem.lower.push_back(i % 4 == 0 ? 0 : i % 4 == 1 ? -INFINITY : -0.1 * draw(random));
    problem.upper.push_back(i % 5 == 1 ? 0 : 0.1 * draw(random));
  }
  return problem;
}

TEST(Direction, BothFindersReachTheSameMinimum) {
  std::mt19937 random(5);
  for (int trial = 0; trial < 100; ++trial) {
    const int functions = 1 + trial % 6, size = 1 + trial % 23;
    const DirectionProblem problem = RandomProblem(random, functions, size);
    const std::vector<double> even(functions, 1.0 / functions);
    const Direction primal = PrimalDirection(problem), dual = DualDirection(problem, even, 1);
    EXPECT_LE(primal.phi, 1e-12);
    EXPECT_NEAR(primal.phi, problem.Phi(dual.step), 1e-8) << trial;
    for (int i = 0; i < size; ++i) {
      EXPECT_NEAR(primal.step[i], dual.step[i], 1e-4);
      EXPECT_GE(dual.step[i], problem.lower[i]);
      EXPECT_LE(dual.step[i], problem.upper[i]);
    }
    EXPECT_LE(DualDirection(problem, even, 0.5).phi, 0.5 * primal.phi + 1e-8);
  }
}

TEST(Direction, WithOneFunctionItIsTheProjectedGradient) {
  std::mt19937 random(6);
  const DirectionProblem problem = RandomProblem(random, 1, 20);
  for (const Direction& found : {PrimalDirection(problem), DualDirection(problem, {1}, 0.9)}) {
    for (int i = 0; i < 20; ++i) {
      EXPECT_NEAR(found.step[i],
                  std::clamp(-problem.gradients(0, i), problem.lower[i], problem.upper[i]), 1e-12);
    }
  }
}

}  // namespace
}  // namespace bolza
