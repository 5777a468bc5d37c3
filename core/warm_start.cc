#include "core/warm_start.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "absl/strings/str_format.h"
#include "core/linalg/numbers.h"
#include "core/methods/start.h"
#include "core/model/diagnostic.h"
#include "core/transcription/guess.h"

namespace bolza {
namespace {

using SeriesList = google::protobuf::RepeatedPtrField<v1::Series>;

// The `skipped + 1`-th of that name.
template <typename List>
const typename List::value_type* Find(const List& list, const std::string& name, int skipped = 0) {
  for (const auto& item : list) {
    if (item.name() == name && skipped-- == 0) return &item;
  }
  return nullptr;
}

const v1::Series* FindEither(const SeriesList& first, const SeriesList& second,
                             const std::string& name) {
  const v1::Series* found = Find(first, name);
  return found != nullptr ? found : Find(second, name);
}

bool IsFinite(const google::protobuf::RepeatedField<double>& values) {
  return AllFinite({values.data(), static_cast<size_t>(values.size())});
}

// What is wrong with a phase; empty if nothing.
std::string Flaw(const v1::PhaseSolution& phase) {
  if (phase.mesh_size() < 2 || !IsFinite(phase.mesh()) ||
      !std::is_sorted(phase.mesh().begin(), phase.mesh().end())) {
    return "has no rising mesh";
  }
  if (phase.points_size() < 1 || phase.points_size() > kMaxDegree)
    return "has no collocation points";
  const int64_t points = int64_t{phase.mesh_size() - 1} * phase.points_size();
  for (const SeriesList* list :
       {&phase.states(), &phase.costates(), &phase.auxiliary_states(), &phase.auxiliary_costates(),
        &phase.controls(), &phase.multipliers()}) {
    const bool nodes = list != &phase.controls() && list != &phase.multipliers();
    for (const v1::Series& series : *list) {
      if (series.values_size() != points ||
          (nodes && series.mesh_values_size() != phase.mesh_size())) {
        return absl::StrFormat("has values of '%s' that do not fit its mesh", series.name());
      }
      if (!IsFinite(series.values()) || !IsFinite(series.mesh_values())) {
        return absl::StrFormat("has values of '%s' that are not finite", series.name());
      }
    }
  }
  return "";
}

// A phase that collapsed has lost its nodes, and is given even ones.
Mesh MeshOf(const v1::PhaseSolution& phase) {
  const Scheme scheme = phase.scheme() == v1::SCHEME_GAUSS ? Scheme::kGauss : Scheme::kRadau;
  const Mesh even = Mesh::Uniform(scheme, phase.points_size(), phase.mesh_size() - 1);
  Mesh mesh = even;
  const double start = phase.mesh(0), duration = phase.mesh(mesh.intervals()) - start;
  for (int k = 1; k <= mesh.intervals(); ++k) {
    mesh.nodes[k] = (phase.mesh(k) - start) / duration;
    if (!(mesh.Length(k - 1) > kSameNode)) return even;
  }
  return mesh;
}

bool Read(const v1::Series* series, int column, Matrix& points, Matrix* nodes = nullptr,
          double factor = 1) {
  if (series == nullptr) return false;
  for (int i = 0; i < points.rows(); ++i) points(i, column) = factor * series->values(i);
  for (int k = 0; nodes != nullptr && k < nodes->rows(); ++k)
    (*nodes)(k, column) = series->mesh_values(k);
  return true;
}

// Where a limit has moved a little, the values move along, so that those that touched it still do.
void FollowBounds(const v1::Series& earlier, const Bounds& bounds, int column, Matrix& values) {
  const bool lower = earlier.has_lower() && earlier.lower() != bounds.lower.value;
  const bool upper = earlier.has_upper() && earlier.upper() != bounds.upper.value;
  if (!lower && !upper) return;
  double size = 0;
  for (const double value : earlier.values()) size = std::max(size, std::abs(value));
  const auto slight = [&](double move) { return std::abs(move) <= 0.2 * size ? move : 0; };
  const double below = lower ? slight(bounds.lower.value - earlier.lower()) : 0;
  const double above = upper ? slight(bounds.upper.value - earlier.upper()) : 0;
  const double range = earlier.upper() - earlier.lower();
  const bool closed = earlier.has_lower() && earlier.has_upper() && std::isnormal(range);
  for (int i = 0; i < values.rows(); ++i) {
    double& value = values(i, column);
    const double height = closed ? std::clamp((value - earlier.lower()) / range, 0.0, 1.0) : upper;
    value += below + height * (above - below);
  }
}

// How many constraints before the r-th have its name.
int Namesakes(const std::vector<Constraint>& constraints, int r) {
  return static_cast<int>(
      std::count_if(constraints.begin(), constraints.begin() + r,
                    [&](const Constraint& c) { return c.name == constraints[r].name; }));
}

// Returns whether every state has its costate.
bool ReadPhase(const Phase& phase, const v1::PhaseSolution& earlier, PhaseTrajectory& path) {
  const double duration = earlier.mesh(earlier.mesh_size() - 1) - earlier.mesh(0);
  bool complete = earlier.has_hamiltonian();
  for (int c = 0; c < path.variables.columns(); ++c) {
    const std::string& name = VariableOf(phase, c).name;
    if (c < path.states()) {
      const v1::Series* state = FindEither(earlier.states(), earlier.auxiliary_states(), name);
      if (Read(state, c, path.variables, &path.node_states)) {
        for (Matrix* values : {&path.variables, &path.node_states})
          FollowBounds(*state, VariableOf(phase, c).bounds, c, *values);
      }
      complete &= Read(FindEither(earlier.costates(), earlier.auxiliary_costates(), name), c,
                       path.costates, &path.node_costates);
    } else if (const v1::Series* control = Find(earlier.controls(), name);
               Read(control, c, path.variables)) {
      FollowBounds(*control, VariableOf(phase, c).bounds, c, path.variables);
    }
    if (!VariableOf(phase, c).bounds.IsFree())
      Read(Find(earlier.multipliers(), name), c, path.bound_multipliers, nullptr, duration);
  }
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    Read(Find(earlier.multipliers(), phase.path[r].name, Namesakes(phase.path, r)), r,
         path.path_multipliers, nullptr, duration);
  }
  return complete;
}

void ReadJunctions(const Model& model, const v1::Solution& earlier, Trajectory& trajectory) {
  std::map<std::string, int> seen;
  for (size_t j = 0; j < model.junctions.size(); ++j) {
    for (size_t r = 0; r < model.junctions[j].constraints.size(); ++r) {
      const Constraint& row = model.junctions[j].constraints[r];
      const auto& list =
          row.internal ? earlier.auxiliary_constraints() : earlier.boundary_constraints();
      const v1::BoundaryResult* found =
          Find(list, row.name, seen[(row.internal ? "+" : "-") + row.name]++);
      if (found != nullptr && std::isfinite(found->multiplier()))
        trajectory.junction_multipliers[j][r] = found->multiplier();
    }
  }
}

std::optional<double> ValueOf(const Variable& variable, const v1::Solution& earlier) {
  const auto& values = variable.role == Variable::Role::kDeclared ? earlier.parameters()
                                                                  : earlier.auxiliary_parameters();
  const auto found = values.find(variable.name);
  if (found == values.end() || !std::isfinite(found->second)) return std::nullopt;
  return found->second;
}

bool HasAllVariables(const Model& model, const v1::Solution& earlier) {
  for (int p = 0; p < earlier.phases_size(); ++p) {
    const v1::PhaseSolution& phase = earlier.phases(p);
    for (const Variable& state : model.phases[p].states) {
      if (FindEither(phase.states(), phase.auxiliary_states(), state.name) == nullptr) return false;
    }
    for (const Variable& control : model.phases[p].controls) {
      if (Find(phase.controls(), control.name) == nullptr) return false;
    }
  }
  return std::ranges::all_of(model.statics, [&](const Variable& variable) {
    return ValueOf(variable, earlier).has_value();
  });
}

bool IsOnMeshesOf(const v1::Solution& earlier, const std::vector<Mesh>& meshes) {
  for (int p = 0; p < earlier.phases_size(); ++p) {
    const Mesh old = MeshOf(earlier.phases(p));
    const auto same = [](double a, double b) { return std::abs(a - b) < kSameNode; };
    if (!std::ranges::equal(old.nodes, meshes[p].nodes, same) || old.degree != meshes[p].degree ||
        old.scheme != meshes[p].scheme)
      return false;
  }
  return true;
}

// Leaves out those that fit none of the model's limits.
void ReadArcs(const std::vector<PathLimit>& limits, const v1::PhaseSolution& earlier, int p,
              std::vector<Arc>& arcs) {
  const double begin = earlier.mesh(0), duration = earlier.mesh(earlier.mesh_size() - 1) - begin;
  const auto tau = [&](double t) { return std::clamp((t - begin) / duration, 0.0, 1.0); };
  for (const v1::Arc& old : earlier.arcs()) {
    const auto limit = std::find_if(limits.begin(), limits.end(), [&](const PathLimit& each) {
      return each.name == old.constraint() && !each.IsEquality() &&
             std::isfinite(old.upper() ? each.upper : each.lower);
    });
    if (limit == limits.end() || !(tau(old.start()) <= tau(old.end()))) continue;
    Arc& arc = arcs.emplace_back(Arc{p, static_cast<int>(limit - limits.begin()), limit->name,
                                     old.upper(), tau(old.start()), tau(old.end()), limit->order});
    if (old.has_start_jump()) arc.start_jump = old.start_jump();
    if (old.has_end_jump()) arc.end_jump = old.end_jump();
  }
}

Matrix PathValuesOf(const Phase& phase, const v1::PhaseSolution& earlier) {
  Matrix values((earlier.mesh_size() - 1) * earlier.points_size(),
                static_cast<int>(phase.path.size()));
  for (int r = 0; r < values.columns(); ++r) {
    const v1::Series* series =
        Find(earlier.constraints(), phase.path[r].name, Namesakes(phase.path, r));
    const bool known = series != nullptr && series->values_size() == values.rows();
    for (int i = 0; i < values.rows(); ++i) values(i, r) = known ? series->values(i) : NAN;
    if (known) FollowBounds(*series, phase.path[r].bounds, r, values);
  }
  return values;
}

void ReadRestraints(const Phase& phase, const v1::PhaseSolution& earlier, Mesh& mesh) {
  mesh.smoothed.resize(phase.controls.size());
  mesh.held.assign(phase.controls.size(), std::vector<bool>(mesh.intervals()));
  for (size_t c = 0; c < phase.controls.size(); ++c) {
    const v1::Series* control = Find(earlier.controls(), phase.controls[c].name);
    if (control == nullptr) continue;
    if (control->smoothed()) mesh.smoothed[c] = true;
    for (const int k : control->held_intervals()) {
      if (k >= 0 && k < mesh.intervals()) mesh.held[c][k] = true;
    }
  }
}

}  // namespace

absl::Status CheckWarmStart(const Model& model, const v1::Solution& earlier) {
  const auto error = [](const std::string& flaw) {
    return ErrorAt(nullptr, "", "the warm start " + flaw);
  };
  if (earlier.phases_size() != std::ssize(model.phases)) {
    return error(absl::StrFormat("has %d phases, but the problem has %d", earlier.phases_size(),
                                 model.phases.size()));
  }
  bool related = false;
  for (int p = 0; p < earlier.phases_size(); ++p) {
    const v1::PhaseSolution& phase = earlier.phases(p);
    if (const std::string flaw = Flaw(phase); !flaw.empty()) return error(flaw);
    for (const Variable& state : model.phases[p].states) {
      related |= FindEither(phase.states(), phase.auxiliary_states(), state.name) != nullptr;
    }
    for (const Variable& control : model.phases[p].controls)
      related |= Find(phase.controls(), control.name) != nullptr;
  }
  return related ? absl::OkStatus() : error("has none of the problem's states and controls");
}

std::vector<Mesh> WarmMeshes(const Model& model, const Settings& settings,
                             const v1::Solution& earlier) {
  std::vector<Mesh> meshes = FirstMeshes(model, settings);
  for (int p = 0; p < earlier.phases_size(); ++p) {
    const Mesh old = MeshOf(earlier.phases(p));
    // The steps of a shooting method are no degree to refine with.
    if (old.degree > 1 || !settings.refine) meshes[p].degree = settings.degree.value_or(old.degree);
    if (!settings.intervals) meshes[p].nodes = old.nodes;
  }
  return meshes;
}

Trajectory WarmStart(const Functions& functions, const v1::Solution& earlier,
                     std::vector<Mesh> meshes) {
  const Model& model = functions.model;
  const bool same = IsOnMeshesOf(earlier, meshes);
  std::vector<Mesh> old_meshes = meshes;
  for (int p = 0; !same && p < earlier.phases_size(); ++p)
    old_meshes[p] = MeshOf(earlier.phases(p));
  Trajectory trajectory = HasAllVariables(model, earlier)
                              ? Trajectory(model, std::move(old_meshes))
                              : GuessOf(functions, std::move(old_meshes));
  trajectory.has_multipliers = true;
  for (int p = 0; p < earlier.phases_size(); ++p) {
    trajectory.has_multipliers &=
        ReadPhase(model.phases[p], earlier.phases(p), trajectory.phases[p]);
  }
  ReadJunctions(model, earlier, trajectory);
  for (size_t s = 0; s < model.statics.size(); ++s) {
    const Variable& variable = model.statics[s];
    const std::optional<double> value = ValueOf(variable, earlier);
    if (!value) continue;
    trajectory.statics[s] =
        std::clamp(*value, variable.bounds.lower.value, variable.bounds.upper.value);
  }
  if (same) return trajectory;
  return Resample(model, trajectory, std::move(meshes));
}

std::optional<Precedent> ReadPrecedent(const Task& task, const v1::Solution& earlier,
                                       Trajectory& start) {
  if (!start.has_multipliers || !IsOnMeshesOf(earlier, start.Meshes())) return std::nullopt;
  const v1::Verification& figures = earlier.verification();
  Precedent precedent{.verified =
                          figures.passed() && figures.tolerance() <= task.settings.tolerance};
  for (int p = 0; p < earlier.phases_size(); ++p) {
    const v1::PhaseSolution& phase = earlier.phases(p);
    ReadArcs(task.verifier.probes().phases[p].limits, phase, p, precedent.arcs);
    precedent.path_values.push_back(PathValuesOf(task.model.phases[p], phase));
    if (task.settings.refine) ReadRestraints(task.model.phases[p], phase, start.phases[p].mesh);
  }
  return precedent;
}

}  // namespace bolza
