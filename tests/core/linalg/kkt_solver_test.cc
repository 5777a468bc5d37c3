// The structured solver and products against a dense matrix that is assembled entry by entry.
#include "core/linalg/kkt_solver.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <random>

#include "core/expr/instruction_set.h"
#include "core/linalg/dense_lu.h"
#include "core/transcription/basis.h"

namespace bolza {
namespace {

struct PhaseSizes {
  int states, controls, path_rows, degree, intervals;
};

struct Case {
  const char* name;
  std::vector<PhaseSizes> phases;
  int statics = 0;
  Scheme scheme = Scheme::kRadau;
  bool elastic = false;
};

class RandomSystem {
 public:
  explicit RandomSystem(const Case& c) : layout(MakeLayout(c)), matrix(layout) {
    primal = a = Vector(layout.variable_packs);
    dual = b = Vector(layout.row_packs);
    regularization.assign(layout.row_packs, Pack::Of(1e-9));
    for (size_t p = 0; p < layout.phases.size(); ++p) FillPhase(p, c.elastic);
    for (int s = 0; s < layout.statics; ++s) AddVariable(layout.first_static + s);
    for (size_t j = 0; j < layout.junctions.size(); ++j) FillJunction(j);
  }

  KktSystem System() const { return {&matrix, primal, dual, regularization}; }

  // The unknowns and the right-hand side are the variables and then the rows.
  std::vector<double> Dense() const {
    std::vector<double> dense(static_cast<size_t>(size()) * size());
    const auto add = [&](int i, int j, double value) {
      dense[i * size() + j] += value;
      if (i != j) dense[j * size() + i] += value;
    };
    for (const auto& [i, place] : variables_) add(place, place, Numbers(primal)[i]);
    for (const auto& [r, place] : rows_) add(Row(r), Row(r), -Numbers(dual)[r]);
    ForEachEntry([&](int r, int i, double v) { add(Row(r), variables_.at(i), v); },
                 [&](int i, int j, double v) { add(variables_.at(i), variables_.at(j), v); });
    return dense;
  }
  std::vector<double> Flatten(const Vector& x, const Vector& y) const {
    std::vector<double> flat(size());
    for (const auto& [i, place] : variables_) flat[place] = Numbers(x)[i];
    for (const auto& [r, place] : rows_) flat[Row(r)] = Numbers(y)[r];
    return flat;
  }
  int size() const { return static_cast<int>(variables_.size() + rows_.size()); }

 private:
  std::mt19937 random_{7};

 public:
  Layout layout;
  KktMatrix matrix;
  Vector primal, dual, regularization, a, b;

 private:
  double Uniform() { return std::uniform_real_distribution(-1.0, 1.0)(random_); }
  int Row(int index) const { return static_cast<int>(variables_.size()) + rows_.at(index); }

  std::vector<Entry> Sparsity(int rows, int columns, bool lower) {
    std::vector<Entry> entries;
    for (int r = 0; r < rows; ++r) {
      for (int c = 0; c < (lower ? r + 1 : columns); ++c) {
        if (random_() % 3 > 0 || c == r % columns) entries.push_back({r, c});
      }
    }
    return entries;
  }

  Layout MakeLayout(const Case& c) {
    std::vector<PhaseShape> phases;
    std::vector<JunctionShape> junctions;
    int before = 0;
    for (size_t p = 0; p <= c.phases.size(); ++p) {
      const int after = p < c.phases.size() ? c.phases[p].states : 0;
      const int columns = before + after + c.statics, rows = std::min(columns, after + 1);
      junctions.push_back({rows, Sparsity(rows, columns, false), Sparsity(columns, columns, true)});
      if (p == c.phases.size()) break;
      const auto [states, controls, paths, degree, intervals] = c.phases[p];
      const Basis& basis = Basis::Of(c.scheme, degree);
      const int width = states + controls + c.statics;
      phases.push_back({states, controls, paths, degree, intervals, basis.slope, basis.end,
                        Sparsity(states + paths, width, false), Sparsity(width, width, true)});
      before = states;
    }
    return {phases, junctions, c.statics};
  }

  void AddVariable(int index) {
    variables_.emplace(index, variables_.size());
    Numbers(primal)[index] = 4 + Uniform();
    Numbers(a)[index] = Uniform();
  }
  void AddRow(int index, double give) {
    rows_.emplace(index, rows_.size());
    Numbers(dual)[index] = give * (1.5 + Uniform());
    Numbers(b)[index] = Uniform();
  }

  static size_t Place(const PhaseLayout& phase, size_t entries, int k, size_t e, int j) {
    return ((k / kLanes * entries + e) * phase.degree + j) * kLanes + k % kLanes;
  }

  void FillPhase(size_t p, bool elastic) {
    const PhaseLayout& phase = layout.phases[p];
    for (int k = 0; k <= phase.intervals; ++k) {
      for (int i = 0; i < phase.states; ++i) AddVariable(phase.NodeIndex(k, i));
      if (k == phase.intervals) break;
      for (int i = 0; i < phase.states; ++i) AddRow(phase.LinkIndex(k, i), 0);
      for (int j = 0; j < phase.degree; ++j) {
        for (int c = 0; c < phase.states + phase.controls; ++c)
          AddVariable(phase.VariableIndex(k, j, c));
        for (int r = 0; r < phase.states + phase.path_rows; ++r)
          AddRow(phase.RowIndex(k, j, r), r >= phase.states || elastic);
        for (size_t e = 0; e < phase.jacobian.size(); ++e) {
          Numbers(matrix.phases[p].jacobian)[Place(phase, phase.jacobian.size(), k, e, j)] =
              0.3 * Uniform();
        }
        for (size_t e = 0; e < phase.hessian.size(); ++e) {
          Numbers(matrix.phases[p].hessian)[Place(phase, phase.hessian.size(), k, e, j)] =
              0.1 * Uniform();
        }
      }
    }
  }

  void FillJunction(size_t j) {
    for (int r = 0; r < layout.junctions[j].rows; ++r)
      AddRow(layout.junctions[j].first_row + r, r > 0 || j > 0);
    for (double& value : matrix.junctions[j].jacobian) value = Uniform();
    for (double& value : matrix.junctions[j].hessian) value = 0.1 * Uniform();
  }

  template <typename Jacobian, typename Hessian>
  void ForEachEntry(Jacobian jacobian, Hessian hessian) const {
    for (size_t p = 0; p < layout.phases.size(); ++p) {
      const PhaseLayout& phase = layout.phases[p];
      for (int k = 0; k < phase.intervals; ++k) {
        const auto column = [&](int j, int c) {
          const int statics = c - phase.states - phase.controls;
          return statics >= 0 ? layout.first_static + statics : phase.VariableIndex(k, j, c);
        };
        for (int i = 0; i < phase.states; ++i) {
          jacobian(phase.LinkIndex(k, i), phase.NodeIndex(k + 1, i), -1);
          for (int l = 0; l <= phase.degree; ++l) {
            const int knot = l == 0 ? phase.NodeIndex(k, i) : column(l - 1, i);
            jacobian(phase.LinkIndex(k, i), knot, phase.end[l]);
            for (int j = 0; j < phase.degree; ++j)
              jacobian(phase.RowIndex(k, j, i), knot, phase.slope[j * (phase.degree + 1) + l]);
          }
        }
        for (int j = 0; j < phase.degree; ++j) {
          for (size_t e = 0; e < phase.jacobian.size(); ++e) {
            jacobian(
                phase.RowIndex(k, j, phase.jacobian[e].row), column(j, phase.jacobian[e].column),
                Numbers(matrix.phases[p].jacobian)[Place(phase, phase.jacobian.size(), k, e, j)]);
          }
          for (size_t e = 0; e < phase.hessian.size(); ++e) {
            hessian(column(j, phase.hessian[e].row), column(j, phase.hessian[e].column),
                    Numbers(matrix.phases[p].hessian)[Place(phase, phase.hessian.size(), k, e, j)]);
          }
        }
      }
    }
    for (size_t j = 0; j < layout.junctions.size(); ++j) {
      const JunctionLayout& at = layout.junctions[j];
      for (size_t e = 0; e < at.jacobian.size(); ++e) {
        jacobian(at.first_row + at.jacobian[e].row, at.columns[at.jacobian[e].column],
                 matrix.junctions[j].jacobian[e]);
      }
      for (size_t e = 0; e < at.hessian.size(); ++e) {
        hessian(at.columns[at.hessian[e].row], at.columns[at.hessian[e].column],
                matrix.junctions[j].hessian[e]);
      }
    }
  }

  std::map<int, int> variables_, rows_;  // From an index to a place in the dense system.
};

std::vector<double> SolveStructured(const RandomSystem& s, bool elastic = false) {
  const Workers workers;
  KktSolver solver(s.layout, workers,
                   elastic ? KktSolver::Defects::kElastic : KktSolver::Defects::kExact);
  EXPECT_EQ(solver.Factor(s.System()), KktSolver::Factored::kConvex);
  Vector x(s.a.size()), y(s.b.size());
  EXPECT_LT(solver.Solve(s.a, s.b, x, y, 1e-13), 1e-10);
  return s.Flatten(x, y);
}

void ExpectDenseSolution(const RandomSystem& s, bool elastic = false) {
  std::vector<double> expected = s.Flatten(s.a, s.b);
  DenseLu(s.size(), s.Dense()).Solve(expected.data());
  for (const InstructionSet set : InstructionSets()) {
    const ScopedInstructionSet scope(set);
    const std::string name = NameOf(set);
    const std::vector<double> found = SolveStructured(s, elastic);
    for (int i = 0; i < s.size(); ++i)
      ASSERT_NEAR(found[i], expected[i], 1e-8 * (1 + std::abs(expected[i]))) << name << " " << i;
  }
}

TEST(KktSolverTest, MatchesADenseSolveOnAwkwardSizes) {
  const Case cases[] = {
      {"one interval", {{2, 1, 1, 3, 1}}},
      {"no controls", {{3, 0, 0, 2, 9}}, 1},
      {"no states", {{0, 2, 1, 3, 3}}, 1},
      {"a full block", {{1, 1, 0, 1, 8}}},
      {"a block and one more", {{2, 2, 2, 3, 9}}, 2},
      {"stages wider than a pack", {{9, 3, 1, 3, 3}}, 1},
      {"the highest degree", {{2, 1, 1, 8, 3}}, 0, Scheme::kGauss},
      {"phases of different shapes",
       {{2, 1, 1, 3, 3}, {3, 0, 0, 2, 10}, {1, 2, 1, 4, 1}},
       2,
       Scheme::kGauss},
      {"elastic defects", {{3, 1, 1, 3, 10}}, 1, Scheme::kRadau, true},
  };
  for (const Case& c : cases) {
    SCOPED_TRACE(c.name);
    ExpectDenseSolution(RandomSystem(c), c.elastic);
  }
}

TEST(KktSolverTest, SkipsNothingThatALocalRightHandSideNeeds) {
  RandomSystem s({"", {{2, 1, 1, 3, 26}}, 1});
  const Workers workers;
  KktSolver solver(s.layout, workers);
  ASSERT_EQ(solver.Factor(s.System()), KktSolver::Factored::kConvex);
  Vector x(s.a.size()), y(s.b.size()), quick = x;
  solver.SolveOnce(s.a, s.b, x, y);  // Leaves numbers in every stage.
  const PhaseLayout& phase = s.layout.phases[0];
  for (const bool in_a_row : {false, true}) {
    std::ranges::fill(s.a, Pack{});
    std::ranges::fill(s.b, Pack{});
    (in_a_row ? Numbers(s.b)[phase.RowIndex(10, 1, 0)]
              : Numbers(s.a)[phase.VariableIndex(10, 1, 2)]) = 1;
    std::vector<double> expected = s.Flatten(s.a, s.b);
    DenseLu(s.size(), s.Dense()).Solve(expected.data());
    solver.SolveOnce(s.a, s.b, quick, y, RowsWanted::kSoft);
    solver.SolveOnce(s.a, s.b, x, y);
    const std::vector<double> found = s.Flatten(x, y);
    for (int i = 0; i < s.size(); ++i) ASSERT_NEAR(found[i], expected[i], 1e-6) << i;
    EXPECT_EQ(s.Flatten(quick, y), found);
  }
}

TEST(KktSolverTest, PivotsWhereTheFixedOrderBreaksDown) {
  RandomSystem s({"", {{1, 1, 0, 3, 10}}});
  // In interval 2, the dynamics cancel the first pivot exactly.
  s.matrix.phases[0].jacobian[0][2] = -s.layout.phases[0].slope[1];
  ExpectDenseSolution(s);
}

TEST(KktSolverTest, SolvesRankDeficientEqualities) {
  RandomSystem s({"", {{3, 2, 0, 3, 5}}});
  // The first junction's row 1 becomes a copy of its row 0, and row 2 vanishes.
  const JunctionLayout& junction = s.layout.junctions[0];
  std::vector<double>& values = s.matrix.junctions[0].jacobian;
  int shared = 0;
  for (const Entry entry : junction.jacobian) shared += entry.row < 2 && entry.column == 0;
  ASSERT_EQ(shared, 2);
  for (size_t e = 0; e < values.size(); ++e)
    values[e] = junction.jacobian[e].row < 2 && junction.jacobian[e].column == 0;
  for (int r = 0; r < 3; ++r) {
    Numbers(s.dual)[junction.first_row + r] = 0;
    Numbers(s.b)[junction.first_row + r] = r < 2 ? 0.5 : 0;
  }
  const std::vector<double> found = SolveStructured(s), dense = s.Dense(),
                            rhs = s.Flatten(s.a, s.b);
  for (int i = 0; i < s.size(); ++i) {
    double sum = 0;
    for (int j = 0; j < s.size(); ++j) sum += dense[i * s.size() + j] * found[j];
    EXPECT_NEAR(sum, rhs[i], 1e-9);
  }
}

TEST(KktSolverTest, SeesNegativeCurvatureOnlyAlongTheConstraints) {
  RandomSystem s({"", {{1, 1, 0, 3, 9}}});
  const Workers workers;
  KktSolver solver(s.layout, workers);
  // The first junction's equality holds the first state, so its curvature does not count.
  Numbers(s.primal)[s.layout.phases[0].NodeIndex(0, 0)] = -1e3;
  EXPECT_EQ(solver.Factor(s.System()), KktSolver::Factored::kConvex);
  Numbers(s.primal)[s.layout.phases[0].VariableIndex(8, 1, 1)] = -1e3;
  EXPECT_EQ(solver.Factor(s.System()), KktSolver::Factored::kNotConvex);
}

}  // namespace
}  // namespace bolza
