// Reads the fields off a trajectory, and carries a trajectory to another resolution in space.
#pragma once

#include <span>
#include <vector>

#include "core/model/galerkin.h"
#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// One field in one phase. The model and the trajectory must outlive it.
class FieldReader {
 public:
  FieldReader(const Model& model, const Trajectory& trajectory, int phase, int field);

  // The factor of each of the field's shapes, at `tau` or for given states there.
  std::vector<double> FactorsAt(double tau) const;
  std::vector<double> FactorsOf(std::span<const double> states, double tau) const;

 private:
  const Phase* phase_;
  const PhaseTrajectory* path_;
  const std::vector<double>* statics_;
  Tape tape_;
};

double FieldValue(const FieldBasis& basis, std::span<const double> factors, double x);

// The trajectory of `from` in the model of `to`, on the same meshes and with its multipliers.
Trajectory Transfer(const Model& from, const Trajectory& trajectory, const Functions& to);

// The largest share of a field's mean square that the basis of `coarser` cannot represent.
double UnresolvedShare(const Model& model, const Trajectory& trajectory, const Model& coarser);

// The largest share of a field's mean square that lies in the responses that stand for its higher
// modes.
double LumpedShare(const Model& model, const Trajectory& trajectory);

}  // namespace bolza
