#include "core/methods/sqp/program.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

// However short its interval is, a point counts for this much.
constexpr double kLeastWeight = 1e-4;

// For each pack of rows.
std::vector<bool> PacksWithControls(const Layout& layout) {
  std::vector<bool> result(layout.row_packs);
  for (const PhaseLayout& phase : layout.phases) {
    for (const auto [row, column] : phase.jacobian) {
      if (row < phase.states || column < phase.states || column >= phase.states + phase.controls)
        continue;
      for (int block = 0; block < phase.blocks; ++block) {
        std::fill_n(result.begin() + phase.RowsOf(block) + phase.Slot(row), phase.degree, true);
      }
    }
  }
  return result;
}

}  // namespace

double WeightedDot(ConstSpan weights, ConstSpan x, ConstSpan y) {
  Pack sums{};
  for (size_t i = 0; i < weights.size(); ++i) {
    for (int lane = 0; lane < kLanes; ++lane) {
      sums[lane] += weights[i][lane] * x[i][lane] * y[i][lane];
    }
  }
  double sum = 0;
  for (const double part : sums.lane) sum += part;
  return sum;
}

Program::Program(Nlp& nlp)
    : nlp_(&nlp),
      variable_packs_(nlp.layout().variable_packs),
      equality_weights_(nlp.layout().row_packs),
      defect_compliance_(equality_weights_),
      equality_compliance_(equality_weights_),
      scratch_(packs()) {
  ListBounds();
  WeighRows();
}

void Program::ListBounds() {
  std::vector<bool> of_states(variable_packs_);
  for (const PhaseLayout& phase : nlp_->layout().phases) {
    for (int block = 0; block < phase.blocks; ++block) {
      std::fill_n(of_states.begin() + phase.VariablesOf(block), phase.Slot(phase.states), true);
    }
  }
  const Limits limits = nlp_->VariableLimits();
  for (const bool states : {false, true}) {
    hard_bounds_ = inequalities_.size();
    for (int i = 0; i < variable_packs_ * kLanes; ++i) {
      const double lower = Numbers(limits.lower)[i], upper = Numbers(limits.upper)[i];
      if ((std::isinf(lower) && std::isinf(upper)) || of_states[i / kLanes] != states) continue;
      const double weight = std::max(Numbers(nlp_->variable_weights())[i], kLeastWeight);
      inequalities_.push_back({i, lower, upper, weight, states});
    }
  }
  bounds_ = inequalities_.size();
}

void Program::WeighRows() {
  const Layout& layout = nlp_->layout();
  // A defect or a link is a rate times the length of its interval.
  const Vector shares = nlp_->RowShares();
  const Vector& weights = nlp_->row_weights();
  for (const PhaseLayout& phase : layout.phases) {
    for (int k = 0; k < phase.intervals; ++k) {
      for (int i = 0; i < phase.states; ++i) {
        Numbers(equality_weights_)[phase.LinkIndex(k, i)] = phase.intervals;
        for (int j = 0; j < phase.degree; ++j) {
          const int row = phase.RowIndex(k, j, i);
          const double weight = Numbers(weights)[row];
          Numbers(equality_weights_)[row] = weight * weight / Numbers(shares)[row];
          Numbers(defect_compliance_)[row] = 1 / Numbers(equality_weights_)[row];
        }
      }
    }
  }
  const std::vector<bool> has_control = PacksWithControls(layout);
  const Limits limits = nlp_->RowLimits();
  for (int row = 0; row < layout.row_packs * kLanes; ++row) {
    if (Numbers(weights)[row] == 0 || Numbers(equality_weights_)[row] > 0) continue;
    const double lower = Numbers(limits.lower)[row], upper = Numbers(limits.upper)[row];
    const double weight = std::max(Numbers(weights)[row], kLeastWeight);
    if (lower < upper) {
      inequalities_.push_back(
          {variable_packs_ * kLanes + row, lower, upper, weight, !has_control[row / kLanes]});
    } else {
      Numbers(equality_weights_)[row] = weight;
      Numbers(equality_compliance_)[row] = 1 / weight;
    }
  }
}

Iterate Program::Load(const Trajectory& trajectory) const {
  NlpPoint point = nlp_->Load(trajectory);
  Iterate at{std::move(point.x), Vector(packs()), Vector(variable_packs_)};
  at.values.resize(packs());
  std::copy(point.y.begin(), point.y.end(), Rows(at.multipliers).begin());
  for (const Inequality& bound : bounds()) {
    Numbers(at.multipliers)[bound.index] = Numbers(point.z)[bound.index];
  }
  ClearWrongSigns(at.multipliers);
  return at;
}

void Program::ClearWrongSigns(Vector& multipliers) const {
  for (const Inequality& limit : inequalities_) {
    double& multiplier = Numbers(multipliers)[limit.index];
    if (std::isinf(multiplier > 0 ? limit.upper : limit.lower)) multiplier = 0;
  }
}

Trajectory Program::Store(const Iterate& at) const {
  Trajectory trajectory = nlp_->Store(at.values, Rows(at.multipliers), Variables(at.multipliers));
  trajectory.objective = nlp_->ModelObjective(at.values, at.objective);
  return trajectory;
}

bool Program::Evaluate(Iterate& at) const {
  const auto evaluate_within = [&](std::span<const Inequality> limits) {
    for (const Inequality& bound : limits) {
      double& value = Numbers(at.values)[bound.index];
      value = std::clamp(value, bound.lower, bound.upper);
    }
    at.objective = nlp_->Evaluate(Variables(at.values), Rows(at.values));
    return !std::isnan(at.objective);
  };
  return evaluate_within(bounds().first(hard_bounds_)) ||
         (bounds_ > hard_bounds_ && evaluate_within(bounds()));
}

bool Program::Differentiate(Iterate& at) const {
  return nlp_->Differentiate(Variables(at.values), Rows(at.multipliers), 1, at.gradient);
}

double Program::Penalty(const Vector& values) const {
  double sum = WeightedDot(equality_weights_, Rows(values), Rows(values));
  for (const Inequality& limit : penalized()) {
    const double excess = Excess(limit, Numbers(values)[limit.index]);
    sum += limit.weight * excess * excess;
  }
  return sum / 2;
}

double Program::Norm(const Vector& change) const {
  return std::sqrt(WeightedDot(nlp_->variable_weights(), change, change));
}

// Leaves each violation in the scratch vector.
double Program::LargestViolation(const Vector& values) {
  Scale(Rows(scratch_), 1, Rows(values));
  Fill(Variables(scratch_), 0);
  for (const Inequality& limit : penalized()) {
    Numbers(scratch_)[limit.index] = Excess(limit, Numbers(values)[limit.index]);
  }
  return MaxNorm(scratch_);
}

Errors Program::ErrorsOf(const Iterate& at) {
  const double largest = LargestViolation(at.values);
  const double integral = WeightedSumNorm(Rows(scratch_), nlp_->row_weights());
  const Span force = Variables(scratch_);
  AddScaled(force, at.gradient, 1, at.multipliers);
  nlp_->matrix().AddTransposedProduct(Rows(at.multipliers), force);
  double gap = 0;
  for (const Inequality& limit : inequalities_) {
    const double multiplier = Numbers(at.multipliers)[limit.index];
    if (multiplier == 0) continue;
    const double side = multiplier > 0 ? limit.upper : limit.lower;
    gap += std::abs(multiplier * (Numbers(at.values)[limit.index] - side));
  }
  // Large multipliers bring large rounding errors. On a fine mesh every single residual is small,
  // so their integrals count too.
  const double size = std::max(1.0, MaxNorm(Rows(at.multipliers)) / 100);
  const double dual = std::max({MaxNorm(force), SumNorm(force) / 100, gap}) / size;
  return {largest, std::max({largest, integral / 10, dual})};
}

}  // namespace bolza::sqp
