// The unit of storage for vectorised code: one number for each of eight mesh intervals.
#pragma once

#include <span>
#include <vector>

namespace bolza {

// The same on every processor, so that no data layout depends on the instruction set.
inline constexpr int kLanes = 8;

struct alignas(64) Pack {
  double lane[kLanes];

  static constexpr Pack Of(double v) { return {{v, v, v, v, v, v, v, v}}; }
  double& operator[](int i) { return lane[i]; }
  const double& operator[](int i) const { return lane[i]; }
};

using Vector = std::vector<Pack>;
using Span = std::span<Pack>;
using ConstSpan = std::span<const Pack>;

constexpr int PacksFor(int numbers) { return (numbers + kLanes - 1) / kLanes; }

// Consecutive packs, seen as plain numbers.
inline double* Numbers(Pack* packs) { return reinterpret_cast<double*>(packs); }
inline const double* Numbers(const Pack* packs) { return reinterpret_cast<const double*>(packs); }
inline double* Numbers(Span packs) { return Numbers(packs.data()); }
inline const double* Numbers(ConstSpan packs) { return Numbers(packs.data()); }
inline double* Numbers(Vector& packs) { return Numbers(packs.data()); }
inline const double* Numbers(const Vector& packs) { return Numbers(packs.data()); }

}  // namespace bolza
