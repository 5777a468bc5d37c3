#include "core/methods/scgra/slack_care.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

// A multiplier that is small beside the gradient is not yet known.
double WeightOf(const EqualityForm::Limit& limit, double push, SlackScale scale) {
  constexpr double kUnknownShare = 0.3;
  const double least = kUnknownShare * std::sqrt(std::max(scale.error, 1e-30));
  return scale.step * std::max(std::abs(push), least * limit.share);
}

}  // namespace

void WeighSlacks(const EqualityForm& form, ConstSpan y, SlackScale scale, Span metric) {
  for (size_t l = 0; l < form.limits().size(); ++l) {
    form.Slacks(metric)[l] = WeightOf(form.limits()[l], form.LimitRows(y)[l], scale);
  }
}

double Staleness(const EqualityForm& form, const Nominal& at, ConstSpan y, SlackScale scale,
                 ConstSpan metric) {
  double sum = 0;
  for (size_t l = 0; l < form.limits().size(); ++l) {
    const double push = form.LimitRows(y)[l];
    const double slope = push * form.Slacks(at.w)[l];
    const double fresh = WeightOf(form.limits()[l], push, scale);
    sum += slope * slope * std::abs(1 / fresh - 1 / form.Slacks(metric)[l]);
  }
  return sum;
}

double ReleaseSlacks(const EqualityForm& form, const Nominal& at, ConstSpan y, double reach,
                     Span variation) {
  Fill(variation, 0);
  double gain = 0;
  for (size_t l = 0; l < form.limits().size(); ++l) {
    const EqualityForm::Limit& limit = form.limits()[l];
    const double pull = -form.LimitRows(y)[l];
    const double gap = reach * std::min({1.0, pull / limit.share, limit.range});
    if (pull <= 0 || gap <= at.gaps[l]) continue;
    const double slack = form.Slacks(at.w)[l];
    form.Slacks(variation)[l] = std::copysign(std::sqrt(2 * gap), slack) - slack;
    gain += pull * (gap - at.gaps[l]);
  }
  return gain;
}

}  // namespace bolza
