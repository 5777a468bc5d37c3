#include "core/methods/function_scales.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/numbers.h"

namespace bolza {
namespace {

// No scaled gradient or violation is larger, so that a linear function has a scale too.
constexpr double kLongestGradient = 100;
// The share of a curvature that outlasts a step along which there is less.
constexpr double kMemory = 0.5;
constexpr double kFairWeight = 0.4;

}  // namespace

const std::vector<double>& FunctionScales::Update(std::span<const double> values,
                                                  const Matrix& gradients) {
  const size_t count = gradients.rows();
  for (std::vector<double>* list : {&scales_, &norms_, &curvatures_, &last_, &before_}) {
    list->resize(count);
  }
  for (int j = 0; j < gradients.rows(); ++j) {
    norms_[j] = std::sqrt(InnerProduct(gradients.Row(j), gradients.Row(j)));
    if (curvatures_[j] == 0) curvatures_[j] = norms_[j];
    curvatures_[j] = std::max({kMemory * curvatures_[j], last_[j], before_[j],
                               std::max(norms_[j], j > 0 ? values[j] : 0) / kLongestGradient});
    scales_[j] = std::isnormal(norms_[j]) ? 1 / curvatures_[j] : 0;
    last_[j] = before_[j] = 0;
  }
  return scales_;
}

void FunctionScales::Balance(double weight) {
  curvatures_[0] *= std::clamp(kFairWeight / std::max(weight, 1e-9), kMemory, 4.0) / kMemory;
}

void FunctionScales::Aim(const Matrix& gradients, std::span<const double> values,
                         std::span<const double> direction) {
  values_.assign(values.begin(), values.end());
  slopes_.resize(values.size());
  for (int j = 0; j < gradients.rows(); ++j) slopes_[j] = InnerProduct(gradients.Row(j), direction);
  squared_length_ = InnerProduct(direction, direction);
}

void FunctionScales::Observe(double step, std::span<const double> values) {
  before_ = last_;
  for (size_t j = 0; j < values.size(); ++j) {
    const double rest = values[j] - values_[j] - step * slopes_[j];
    const double rounding = 1e-13 * (std::abs(values_[j]) + norms_[j]);
    last_[j] = rest > rounding ? 2 * rest / (step * step * squared_length_) : 0;
  }
}

std::vector<double> FunctionScales::Multipliers(
    double reference,
    absl::FunctionRef<std::vector<double>(const std::vector<double>&)> weights_for) const {
  constexpr double kSteep = 1e3;
  std::vector<double> scales = norms_;
  for (double& scale : scales) scale = scale > 0 ? kSteep / scale : 0;
  scales[0] = 0.5 / reference;
  std::vector<double> multipliers = weights_for(scales);
  const double unit = std::max(multipliers[0], 1e-12) * scales[0];
  for (size_t j = 0; j < scales.size(); ++j) multipliers[j] *= scales[j] / unit;
  multipliers[0] = 1;
  return multipliers;
}

}  // namespace bolza
