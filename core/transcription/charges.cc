#include "core/transcription/charges.h"

namespace bolza {
namespace {

// Per unit of tau. The last is per unit of the interval's length too.
constexpr double kHoldingPrice = 1e4;
constexpr double kRoughnessPrice = 1;
constexpr double kRipplePrice = 1;

}  // namespace

Vector ChargesOf(const Mesh& mesh) {
  const Basis& basis = mesh.basis();
  const size_t controls = mesh.smoothed.size(), square = basis.ripple.size();
  Vector charges(PacksFor(mesh.intervals()) * controls * square);
  for (int k = 0; k < mesh.intervals(); ++k) {
    for (size_t c = 0; c < controls; ++c) {
      const auto charge = [&](double price, const std::vector<double>& shape) {
        Pack* out = &charges[(k / kLanes * controls + c) * square];
        for (size_t e = 0; e < square; ++e) out[e][k % kLanes] = price * mesh.Length(k) * shape[e];
      };
      if (!mesh.held.empty() && mesh.held[c][k]) {
        charge(kHoldingPrice, basis.variation);
      } else if (mesh.smoothed[c]) {
        charge(kRoughnessPrice, basis.roughness);
      } else {
        charge(kRipplePrice * mesh.Length(k), basis.ripple);
      }
    }
  }
  return charges;
}

}  // namespace bolza
