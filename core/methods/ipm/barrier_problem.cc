#include "core/methods/ipm/barrier_problem.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

// Limits on states and rows give way by this much, so that a trajectory that is forced along one
// still leaves an interior.
constexpr double kRelaxation = 1e-10;
constexpr double kAlmostHalf = 0.45;

void Relax(Pack& lower, Pack& upper) {
  for (int lane = 0; lane < kLanes; ++lane) {
    lower[lane] -= kRelaxation * std::max(1.0, std::abs(lower[lane]));
    upper[lane] += kRelaxation * std::max(1.0, std::abs(upper[lane]));
  }
}

// By the first lanes, so only roughly.
size_t CountSides(const Limits& limits) {
  size_t count = 2;
  for (size_t i = 0; i < limits.lower.size(); ++i) {
    const double lower = limits.lower[i][0], upper = limits.upper[i][0];
    if (lower < upper) count += std::isfinite(lower) + std::isfinite(upper);
  }
  return count + count / 16;
}

// A limit that pushes hard keeps its multiplier and gets the distance to match; any other gets that
// of a push of sqrt(mu).
Vector CentralDistances(Sides sides, ConstSpan pushes, double mu, double share) {
  const double root = std::sqrt(mu);
  Vector distances(pushes.size());
  for (size_t s = 0; s < pushes.size(); ++s) {
    const Pack weight = sides[s].weight, push = pushes[s];
    for (int lane = 0; lane < kLanes; ++lane)
      distances[s][lane] = share * mu * weight[lane] / std::max(push[lane], root * weight[lane]);
  }
  return distances;
}

}  // namespace

BarrierProblem::BarrierProblem(Nlp& nlp, std::optional<Elasticity> elasticity)
    : nlp_(&nlp), elasticity_(elasticity) {
  Limits limits = nlp.VariableLimits();
  for (const PhaseLayout& phase : nlp.layout().phases) {
    for (int block = 0; block < phase.blocks; ++block) {
      for (int slot = phase.Slot(0); slot < phase.Slot(phase.states); ++slot) {
        Relax(limits.lower[phase.VariablesOf(block) + slot],
              limits.upper[phase.VariablesOf(block) + slot]);
      }
    }
  }
  sides_.reserve(CountSides(limits));
  for (int i = 0; i < variable_packs(); ++i) {
    AddSides(i, limits.lower[i], limits.upper[i], nlp.variable_weights()[i], sides_);
  }
  variable_sides_ = static_cast<int>(sides_.size());
  AddSlacks();
  if (elastic()) AddElastics();
  CapWeights(INFINITY);
}

void BarrierProblem::CapWeights(double most) {
  Pack sums{}, largest{};
  for (Side& side : sides_) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const double weight = side.weight[lane] = std::min(side.weight[lane], most);
      sums[lane] += weight;
      largest[lane] = std::max(largest[lane], weight);
    }
  }
  total_weight_ = SumNorm({&sums, 1});
  largest_weight_ = MaxNorm({&largest, 1});
}

void BarrierProblem::AddSlacks() {
  Limits limits = nlp_->RowLimits();
  sides_.reserve(sides_.size() + CountSides(limits));
  for (int row = 0; row < nlp_->layout().row_packs; ++row) {
    Pack coefficient{}, weight{};
    bool any = false;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (limits.lower[row][lane] == limits.upper[row][lane]) continue;
      coefficient[lane] = -1;
      weight[lane] = nlp_->row_weights()[row][lane];
      any = true;
    }
    if (!any) continue;
    Relax(limits.lower[row], limits.upper[row]);
    AddSides(size(), limits.lower[row], limits.upper[row], weight, sides_);
    auxiliaries_.push_back({coefficient, row});
  }
  slacks_ = static_cast<int>(auxiliaries_.size());
  plain_sides_ = static_cast<int>(sides_.size());
}

void BarrierProblem::AddElastics() {
  const Layout& layout = nlp_->layout();
  const Vector shares = nlp_->RowShares();
  for (int row = 0; row < layout.row_packs; ++row) {
    if (MaxNorm({&shares[row], 1}) == 0) continue;
    for (const double sign : {-1.0, 1.0}) {
      AddSides(size(), Pack{}, Pack::Of(INFINITY), shares[row], sides_);
      Auxiliary& auxiliary = auxiliaries_.emplace_back(Auxiliary{.row = row});
      for (int lane = 0; lane < kLanes; ++lane)
        auxiliary.coefficient[lane] = shares[row][lane] > 0 ? sign : 0;
    }
  }
  is_defect_.resize(layout.row_packs);
  for (const PhaseLayout& phase : layout.phases) {
    for (int block = 0; block < phase.blocks; ++block) {
      std::fill_n(is_defect_.begin() + phase.RowsOf(block), phase.Slot(phase.states), true);
    }
  }
}

// The price of a row's surplus or deficit, per unit of its weight.
double BarrierProblem::PriceOf(int row) const {
  return elasticity_->penalty * (is_defect_[row] ? elasticity_->defect_factor : 1);
}

double BarrierProblem::Violation(ConstSpan w, double residual) const {
  return elastic() ? std::max(residual, MaxNorm(w.subspan(variable_packs() + slacks_))) : residual;
}

bool BarrierProblem::Evaluate(ConstSpan w, Values& values) {
  values.barrier = BarrierValue(sides_, w);
  return EvaluateFunctions(w, values) && std::isfinite(values.barrier);
}

bool BarrierProblem::EvaluateFunctions(ConstSpan w, Values& values) {
  values.residual.resize(nlp_->layout().row_packs);
  values.objective = values.nlp_objective = nlp_->Evaluate(w, values.residual);
  const ConstSpan extra = w.subspan(variable_packs());
  for (size_t a = 0; a < auxiliaries_.size(); ++a) {
    Pack& row = values.residual[auxiliaries_[a].row];
    for (int lane = 0; lane < kLanes; ++lane)
      row[lane] += auxiliaries_[a].coefficient[lane] * extra[a][lane];
  }
  if (elastic()) {
    for (size_t a = slacks_; a < auxiliaries_.size(); ++a) {
      const int row = auxiliaries_[a].row;
      values.objective += PriceOf(row) * Dot({&extra[a], 1}, {&nlp_->row_weights()[row], 1});
    }
  }
  values.infeasibility = WeightedSumNorm(values.residual, nlp_->row_weights());
  return std::isfinite(values.objective + values.infeasibility);
}

bool BarrierProblem::Differentiate(const Iterate& at, Span gradient) {
  if (!nlp_->Differentiate(at.w, at.y, 1, gradient)) return false;
  for (size_t a = slacks_; a < auxiliaries_.size(); ++a) {
    const int row = auxiliaries_[a].row;
    Scale(gradient.subspan(variable_packs() + a, 1), PriceOf(row), {&nlp_->row_weights()[row], 1});
  }

  return true;
}

std::optional<Iterate> BarrierProblem::Start(const NlpPoint& point, double mu, ConstSpan margins,
                                             double most_share, ConstSpan known_rows) {
  Iterate iterate{point.x, point.y, Vector(sides_.size())};
  iterate.w.resize(size());
  PushInside(sides().first(variable_sides_), margins, most_share, iterate.w);
  if (nlp_->meshes()[0].scheme == Scheme::kRadau) CloseLinks(iterate.w);
  Vector rows(nlp_->layout().row_packs);
  const bool needed = slacks_ > 0 || known_rows.empty();
  if (needed && std::isnan(nlp_->Evaluate(iterate.w, rows))) return std::nullopt;
  for (int a = 0; a < slacks_; ++a) {
    const int row = auxiliaries_[a].row;
    for (int lane = 0; !known_rows.empty() && lane < kLanes; ++lane) {
      if (std::isfinite(known_rows[row][lane])) rows[row][lane] = known_rows[row][lane];
    }
    AddProduct({&iterate.w[variable_packs() + a], 1}, -1, {&auxiliaries_[a].coefficient, 1},
               {&rows[auxiliaries_[a].row], 1});
  }
  PushInside(sides().first(plain_sides_).subspan(variable_sides_), margins.subspan(variable_sides_),
             most_share, iterate.w);
  if (elastic() && !CenterElastics(mu, iterate)) return std::nullopt;
  return iterate;
}

std::optional<Iterate> BarrierProblem::ColdStart(const NlpPoint& guess, double mu) {
  constexpr double kPush = 1e-2;
  Vector margins(plain_sides_);
  for (int s = 0; s < plain_sides_; ++s) {
    for (int lane = 0; lane < kLanes; ++lane)
      margins[s][lane] = kPush * std::max(1.0, std::abs(sides_[s].limit[lane]));
  }
  std::optional<Iterate> iterate = Start(guess, mu, margins, kPush);
  if (!iterate) return std::nullopt;
  Fill(iterate->y, 0);
  for (int s = 0; s < plain_sides_; ++s) iterate->z[s] = sides_[s].weight;
  ClampMultipliers(sides().first(plain_sides_), iterate->w, mu, 10, iterate->z);
  return iterate;
}

// The multiplier of each plain side.
Vector BarrierProblem::PushesOf(const NlpPoint& solution) const {
  Vector pushes(plain_sides_);
  for (int s = 0; s < plain_sides_; ++s) {
    const int a = sides_[s].index - variable_packs();
    const Pack net = a < 0 ? solution.z[sides_[s].index] : solution.y[auxiliaries_[a].row];
    const double sign = sides_[s].sign;
    for (int lane = 0; lane < kLanes; ++lane) pushes[s][lane] = std::max(0.0, -sign * net[lane]);
  }
  return pushes;
}

// A multiplier may rise to the central path, but never falls: it may hold an impulse.
void BarrierProblem::TakeMultipliers(ConstSpan pushes, double mu, Iterate& iterate) const {
  ClampMultipliers(sides().first(plain_sides_), iterate.w, mu, 2, iterate.z);
  for (int s = 0; s < plain_sides_; ++s) {
    const Pack z = iterate.z[s], push = pushes[s];
    for (int lane = 0; lane < kLanes; ++lane)
      iterate.z[s][lane] = std::max(z[lane], z[lane] > 0 ? push[lane] : 0);
  }
}

std::optional<Iterate> BarrierProblem::WarmStart(const NlpPoint& solution, double mu) {
  const Vector pushes = PushesOf(solution);
  Vector margins = CentralDistances(sides_, pushes, mu, 1);
  // To push a state is to bend it, which on a short interval takes a huge rate.
  for (int s = 0; s < variable_sides_; ++s) {
    if (IsState(sides_[s].index)) margins[s] = Pack::Of(mu);
  }
  std::optional<Iterate> iterate = Start(solution, mu, margins, kAlmostHalf);
  if (iterate) TakeMultipliers(pushes, mu, *iterate);
  return iterate;
}

std::optional<Iterate> BarrierProblem::Resume(const NlpPoint& solution, ConstSpan rows, double mu) {
  const Vector pushes = PushesOf(solution);
  // Only a solution that was not on a central path is this close to a limit.
  const Vector margins = CentralDistances(sides_, pushes, mu, 0.1);
  std::optional<Iterate> iterate = Start(solution, mu, margins, kAlmostHalf, rows);
  if (iterate) TakeMultipliers(pushes, mu, *iterate);
  return iterate;
}

// p and n minimise  price*(p + n) - mu*share*log(p*n)  subject to  p - n = c: equation (33).
bool BarrierProblem::CenterElastics(double mu, Iterate& iterate) {
  const Span elastics = Span(iterate.w).subspan(variable_packs() + slacks_);
  Fill(elastics, 1);
  Values values;
  if (!Evaluate(iterate.w, values)) return false;
  for (size_t e = 0; e < elastics.size(); ++e) {
    const Auxiliary& auxiliary = auxiliaries_[slacks_ + e];
    for (int lane = 0; lane < kLanes; ++lane) {
      const double weight = mu * sides_[plain_sides_ + e].weight[lane];
      elastics[e][lane] = 0;
      if (weight == 0) continue;
      const double unit =
          weight / (PriceOf(auxiliary.row) * nlp_->row_weights()[auxiliary.row][lane]);
      const double c = -auxiliary.coefficient[lane] * values.residual[auxiliary.row][lane];
      const double root = std::hypot(unit, c);
      elastics[e][lane] = (unit + (c > 0 ? root + c : unit * unit / (root - c))) / 2;
      iterate.z[plain_sides_ + e][lane] = weight / elastics[e][lane];
    }
  }
  return true;
}

void BarrierProblem::CloseLinks(Span w) const {
  double* x = Numbers(w);
  for (const PhaseLayout& phase : nlp_->layout().phases) {
    for (int i = 0; i < phase.states; ++i) {
      for (int k = 0; k < phase.intervals; ++k) {
        double end = phase.end[0] * x[phase.NodeIndex(k, i)];
        for (int j = 0; j < phase.degree; ++j)
          end += phase.end[j + 1] * x[phase.VariableIndex(k, j, i)];
        x[phase.NodeIndex(k + 1, i)] = end;
      }
    }
  }
}

std::optional<BlockPlace> BarrierProblem::PlaceOf(const Side& side) const {
  const int a = side.index - variable_packs();
  const std::vector<PhaseLayout>& phases = nlp_->layout().phases;
  for (int p = 0; p < std::ssize(phases); ++p) {
    const PhaseLayout& phase = phases[p];
    const int offset =
        a < 0 ? side.index - phase.first_variable : auxiliaries_[a].row - phase.first_row;
    const int size = a < 0 ? phase.variables_per_block() : phase.rows_per_block();
    if (offset >= 0 && offset < phase.blocks * size) return BlockPlace{p, offset / size};
  }
  return std::nullopt;
}

bool BarrierProblem::IsState(int pack) const {
  const std::vector<PhaseLayout>& phases = nlp_->layout().phases;
  return std::any_of(phases.begin(), phases.end(), [&](const PhaseLayout& phase) {
    return phase.first_variable <= pack && pack < phase.VariablesOf(phase.blocks) &&
           (pack - phase.first_variable) % phase.variables_per_block() < phase.Slot(phase.states);
  });
}

NlpPoint BarrierProblem::PointOf(const Iterate& iterate) const {
  NlpPoint point{Vector(iterate.w.begin(), iterate.w.begin() + variable_packs()), iterate.y,
                 Vector(variable_packs())};
  AddLimitForces(sides().first(variable_sides_), iterate.z, point.z);
  return point;
}

}  // namespace bolza
