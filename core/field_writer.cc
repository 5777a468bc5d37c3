#include "core/field_writer.h"

#include <algorithm>
#include <vector>

#include "core/transcription/field_values.h"

namespace bolza {
namespace {

// The grid's equal parts of the whole horizon, and at least those of an axis.
constexpr int kTimeParts = 200;
constexpr int kSpaceParts = 40;

void WriteField(const Model& model, const Trajectory& trajectory, int f, v1::FieldSolution& out) {
  const FieldForms& forms = *model.galerkin->forms;
  const FieldBasis& basis = model.galerkin->bases[f];
  const Axis& axis = forms.axes[forms.fields[f].axis];
  out.set_name(forms.fields[f].name);
  out.set_axis(axis.name);
  out.set_elements(basis.elements.count());
  const int parts = kSpaceParts * (1 + basis.modes / 12);
  for (const double x : NodesThrough(axis.corners, parts)) out.add_places(x);
  const int phases = static_cast<int>(model.phases.size());
  const int steps = std::max(kTimeParts / phases, 10);
  for (int p = 0; p < phases; ++p) {
    const FieldReader reader(model, trajectory, p, f);
    const TimeSpan time = TimeSpanOf(model, p, trajectory.statics);
    for (int i = p == 0 ? 0 : 1; i <= steps; ++i) {
      const double tau = 1.0 * i / steps;
      if (out.times_size() > 0 && time.At(tau) <= *out.times().rbegin()) continue;
      out.add_times(time.At(tau));
      const std::vector<double> factors = reader.FactorsAt(tau);
      for (const double x : out.places()) out.add_values(FieldValue(basis, factors, x));
    }
  }
}

// A constraint that holds everywhere is active while it is so at any place.
void JoinArcs(const Galerkin& galerkin, v1::PhaseSolution& phase) {
  google::protobuf::RepeatedPtrField<v1::Arc> joined;
  for (v1::Arc& arc : *phase.mutable_arcs()) {
    const auto origin = galerkin.origins.find(arc.constraint());
    const bool everywhere = origin != galerkin.origins.end();
    if (everywhere) arc.set_constraint(origin->second.constraint);
    const auto open = std::find_if(joined.begin(), joined.end(), [&](const v1::Arc& other) {
      return everywhere && other.constraint() == arc.constraint() && other.upper() == arc.upper() &&
             other.end() >= arc.start();
    });
    if (open == joined.end()) {
      *joined.Add() = arc;
    } else {
      open->set_end(std::max(open->end(), arc.end()));
    }
  }
  phase.mutable_arcs()->Swap(&joined);
}

}  // namespace

void WriteFields(const Model& model, const Trajectory& trajectory, v1::Solution& solution) {
  const Galerkin& galerkin = *model.galerkin;
  for (int f = 0; f < std::ssize(galerkin.bases); ++f) {
    WriteField(model, trajectory, f, *solution.add_fields());
  }
  for (v1::PhaseSolution& phase : *solution.mutable_phases()) JoinArcs(galerkin, phase);
  for (const std::string& name : galerkin.baked_constants) {
    solution.mutable_sensitivities()->erase(name);
  }
}

}  // namespace bolza
