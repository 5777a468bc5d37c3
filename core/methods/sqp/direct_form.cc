#include "core/methods/sqp/direct_form.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/transcription/sampling.h"

namespace bolza::sqp {
namespace {

// A smaller jump of the costates, relative to their size, is only the error of the mesh.
constexpr double kLeastJump = 1e-7;
constexpr double kShortestImpulse = 10 * kSameNode;
constexpr int kFittingSweeps = 20;

// A function with a value at each point of a mesh, and a polynomial through those of an interval.
struct Samples {
  const Mesh* mesh;
  std::vector<double> values;

  double AtEnd(int interval, double end) const {
    const Weights weights = mesh->basis().ControlWeights(end);
    double sum = 0;
    for (int j = 0; j < mesh->degree; ++j) sum += weights[j] * values[interval * mesh->degree + j];
    return sum;
  }
  double AtNode(int node) const {
    if (node == 0) return AtEnd(0, 0);
    return node == mesh->intervals() ? AtEnd(node - 1, 1)
                                     : (AtEnd(node - 1, 1) + AtEnd(node, 0)) / 2;
  }
  // -d/dt, where the mesh spans `duration`.
  Samples Decline(double duration) const {
    Samples result{mesh, std::vector<double>(values.size())};
    const int degree = mesh->degree;
    for (int k = 0; k < mesh->intervals(); ++k) {
      const double start = AtEnd(k, 0);
      const double* slope = mesh->basis().slope.data();
      for (int j = 0; j < degree; ++j) {
        double sum = *slope++ * start;
        for (int l = 0; l < degree; ++l) sum += *slope++ * values[k * degree + l];
        result.values[k * degree + j] = -sum / (mesh->Length(k) * duration);
      }
    }
    return result;
  }
};

void AddMultiple(std::span<double> out, double factor, std::span<const double> values) {
  for (size_t i = 0; i < out.size(); ++i) out[i] += factor * values[i];
}

// What happens at a cut.
struct Impulse {
  std::vector<double> costates;                            // Those before less those after.
  std::vector<std::pair<const PathLimit*, double>> sizes;  // Empty if it is negligible.
};

// A part of one interval of a piece, between two of its fractions.
struct Segment {
  int piece;
  int interval;
  double from = 0;
  double to = 1;
  const Impulse* impulse = nullptr;
};

double& MultiplierOf(PhaseTrajectory& path, const PathLimit& limit, int point) {
  const bool row = limit.kind == PathLimit::Kind::kConstraint;
  return (row ? path.path_multipliers : path.bound_multipliers)(point, limit.index);
}

// Joins the pieces of one phase.
class Joiner {
 public:
  Joiner(const ArcModel& model, const Trajectory& solution, int p, PhaseStructure& structure)
      : model_(model),
        solution_(solution),
        p_(p),
        phase_(model.task().model.phases[p]),
        structure_(structure),
        duration_(TimeSpanOf(model.task().model, p,
                             std::span(solution.statics).first(model.task().model.statics.size()))
                      .duration) {}

  // Also sets the arcs' jumps.
  PhaseTrajectory Join();

 private:
  void ConvertPiece(int index);
  void AdjoinDirectly(int index, int a, Samples eta);
  std::vector<double> GradientAt(int a, int j, std::span<const double> states, double tau) const;
  void AddImpulse(int a, int cut, double size);
  std::vector<Segment> Segments() const;
  void Copy(const Segment& segment, int k, PhaseTrajectory& path) const;
  double LengthOf(int index) const {
    return structure_.cuts[index + 1].tau - structure_.cuts[index].tau;
  }
  double TauOf(int index, double fraction) const {
    return structure_.cuts[index].tau + fraction * LengthOf(index);
  }

  const ArcModel& model_;
  const Trajectory& solution_;
  int p_;
  const Phase& phase_;
  PhaseStructure& structure_;
  double duration_;
  std::vector<PhaseTrajectory> pieces_;  // In the original's terms, but on their own meshes.
  std::vector<Impulse> impulses_;
};

PhaseTrajectory Joiner::Join() {
  for (int a = 0; a < std::ssize(structure_.arcs); ++a) {
    PlacedArc& arc = structure_.arcs[a];
    const int row = model_.chain(p_, a).entry_row;
    const int junction = model_.FirstPieceOf(p_) + arc.first_cut;
    arc.start_jump = row < 0 ? 0 : solution_.junction_multipliers[junction][row];
    arc.end_jump = arc.IsContact() ? std::nullopt : std::optional(0.0);
  }
  for (int index = 0; index + 1 < std::ssize(structure_.cuts); ++index) ConvertPiece(index);
  impulses_.assign(structure_.cuts.size(), {std::vector<double>(phase_.states.size())});
  for (int a = 0; a < std::ssize(structure_.arcs); ++a) {
    PlacedArc& arc = structure_.arcs[a];
    // Where end conditions put a state on its limit, their own multipliers take the impulse.
    const bool settled = model_.chain(p_, a).entry_row < 0;
    const bool at_end = arc.last_cut == std::ssize(pieces_) && !arc.IsContact();
    if (settled && arc.first_cut == 0) arc.start_jump = 0;
    if (arc.goes_on || (settled && at_end && !arc.goes_back)) arc.end_jump = 0;
    AddImpulse(a, arc.first_cut, *arc.start_jump);
    AddImpulse(a, arc.last_cut, arc.end_jump.value_or(0));
  }

  const std::vector<Segment> segments = Segments();
  Mesh mesh{pieces_[0].mesh.scheme, pieces_[0].mesh.degree};
  for (const Segment& segment : segments) {
    const Mesh& own = pieces_[segment.piece].mesh;
    mesh.nodes.push_back(TauOf(
        segment.piece, own.nodes[segment.interval] + segment.from * own.Length(segment.interval)));
  }
  mesh.nodes.push_back(1);
  PhaseTrajectory path(phase_, std::move(mesh));
  const int end = path.mesh.intervals(), own_end = pieces_.back().mesh.intervals();
  for (int k = 0; k < end; ++k) Copy(segments[k], k, path);
  AddMultiple(path.node_states.Row(end), 1, pieces_.back().node_states.Row(own_end));
  AddMultiple(path.node_costates.Row(end), 1, pieces_.back().node_costates.Row(own_end));
  AddMultiple(path.node_costates.Row(end), -1, impulses_.back().costates);
  return path;
}

void Joiner::ConvertPiece(int index) {
  const Piece& piece = model_.pieces()[model_.FirstPieceOf(p_) + index];
  const PhaseTrajectory& own = solution_.phases[model_.FirstPieceOf(p_) + index];
  PhaseTrajectory& path = pieces_.emplace_back(own);
  path.path_multipliers = Matrix(own.mesh.points(), static_cast<int>(phase_.path.size()));
  int column = 0;
  for (const int row : piece.kept_rows) {
    for (int i = 0; i < own.mesh.points(); ++i) {
      path.path_multipliers(i, row) = own.path_multipliers(i, column) / LengthOf(index);
    }
    ++column;
  }
  for (const int a : piece.arcs) {
    Samples eta{&own.mesh};  // Per unit of t.
    for (int i = 0; i < own.mesh.points(); ++i) {
      eta.values.push_back(own.path_multipliers(i, column) / (LengthOf(index) * duration_));
    }
    AdjoinDirectly(index, a, std::move(eta));
    ++column;
  }
}

// Each turn integrates by parts once: from the multiplier of S^(j+1) to that of S^j.
void Joiner::AdjoinDirectly(int index, int a, Samples eta) {
  PhaseTrajectory& path = pieces_[index];
  PlacedArc& arc = structure_.arcs[a];
  const std::vector<double> fractions = path.mesh.Taus();
  for (int j = *arc.order - 1; j >= 0; --j) {
    for (int i = 0; i < path.mesh.points(); ++i) {
      AddMultiple(path.costates.Row(i), eta.values[i],
                  GradientAt(a, j, path.variables.Row(i), TauOf(index, fractions[i])));
    }
    for (int k = 0; k <= path.mesh.intervals(); ++k) {
      AddMultiple(path.node_costates.Row(k), eta.AtNode(k),
                  GradientAt(a, j, path.node_states.Row(k), TauOf(index, path.mesh.nodes[k])));
    }
    if (j == 0 && index == arc.first_cut) *arc.start_jump -= eta.AtNode(0);
    if (j == 0 && index + 1 == arc.last_cut) arc.end_jump = eta.AtNode(path.mesh.intervals());
    eta = eta.Decline(LengthOf(index) * duration_);
  }
  const PathLimit& limit = LimitOf(model_.task(), arc);
  for (int i = 0; i < path.mesh.points(); ++i) {
    // Where the multiplier is 0, the mesh's error may give it the wrong sign. If it is more than
    // that, verification finds it missing from the necessary conditions.
    const double value = eta.values[i] * duration_;
    MultiplierOf(path, limit, i) = arc.upper ? std::max(value, 0.0) : std::min(value, 0.0);
  }
}

// S^j_x, which has no control in it.
std::vector<double> Joiner::GradientAt(int a, int j, std::span<const double> states,
                                       double tau) const {
  const auto count = std::ssize(phase_.states);
  std::vector<double> variables(states.begin(), states.begin() + count);
  variables.resize(count + phase_.controls.size());
  const std::vector<double> outputs = model_.Evaluate(p_, a, variables, solution_.statics, tau);
  const auto first = outputs.begin() + *structure_.arcs[a].order + 1 + j * count;
  return {first, first + count};
}

void Joiner::AddImpulse(int a, int cut, double size) {
  if (size == 0) return;
  const bool last = cut == std::ssize(pieces_);
  const PhaseTrajectory& beside = pieces_[last ? cut - 1 : cut];
  const int node = last ? beside.mesh.intervals() : 0;
  const std::vector<double> gradient =
      GradientAt(a, 0, beside.node_states.Row(node), structure_.cuts[cut].tau);
  double jump = 0, costates = 0;
  for (int i = 0; i < std::ssize(gradient); ++i) {
    const double scale = *model_.model().phases[model_.FirstPieceOf(p_)].states[i].scale;
    jump += std::abs(size * gradient[i]) * scale;
    costates += std::abs(beside.node_costates(node, i)) * scale;
  }
  if (jump <= kLeastJump * costates) return;
  AddMultiple(impulses_[cut].costates, size, gradient);
  impulses_[cut].sizes.emplace_back(&LimitOf(model_.task(), structure_.arcs[a]), size);
}

// An impulse takes the end of the interval before its cut, or else the start of the phase.
std::vector<Segment> Joiner::Segments() const {
  const double length =
      std::clamp(1e-2 * model_.task().settings.tolerance, kShortestImpulse, kImpulseLength);
  std::vector<Segment> segments;
  for (int index = 0; index < std::ssize(pieces_); ++index) {
    const Mesh& mesh = pieces_[index].mesh;
    for (int k = 0; k < mesh.intervals(); ++k) {
      const double share = std::min(0.25, length / (mesh.Length(k) * LengthOf(index)));
      const bool leads = index == 0 && k == 0 && !impulses_[0].sizes.empty();
      const bool trails = k + 1 == mesh.intervals() && !impulses_[index + 1].sizes.empty();
      if (leads) segments.push_back({index, k, 0, share, impulses_.data()});
      segments.push_back({index, k, leads ? share : 0, trails ? 1 - share : 1});
      if (trails) segments.push_back({index, k, 1 - share, 1, &impulses_[index + 1]});
    }
  }
  return segments;
}

// Fills interval k of `path`, and the node at its start.
void Joiner::Copy(const Segment& segment, int k, PhaseTrajectory& path) const {
  const PhaseTrajectory& own = pieces_[segment.piece];
  const Basis& basis = own.mesh.basis();
  const int first = segment.interval * basis.degree, states = path.states();
  const auto sample = [&](double at, std::span<double> values, std::span<double> costates) {
    const Weights weights = basis.StateWeights(segment.from + at * (segment.to - segment.from));
    AddMultiple(values, weights[0], own.node_states.Row(segment.interval));
    AddMultiple(costates, weights[0], own.node_costates.Row(segment.interval));
    for (int l = 0; l < basis.degree; ++l) {
      AddMultiple(values, weights[l + 1], own.variables.Row(first + l));
      AddMultiple(costates, weights[l + 1], own.costates.Row(first + l));
    }
    if (segment.impulse == nullptr) return;
    AddMultiple(costates, (segment.from == 0 ? 1 : 0) - at, segment.impulse->costates);
  };
  sample(0, path.node_states.Row(k), path.node_costates.Row(k));
  for (int j = 0, i = k * basis.degree; j < basis.degree; ++j, ++i) {
    const double at = basis.points[j];
    sample(at, path.variables.Row(i).first(states), path.costates.Row(i));
    const Weights weights = basis.ControlWeights(segment.from + at * (segment.to - segment.from));
    for (int l = 0; l < basis.degree; ++l) {
      AddMultiple(path.variables.Row(i).subspan(states), weights[l],
                  own.variables.Row(first + l).subspan(states));
      AddMultiple(path.path_multipliers.Row(i), weights[l], own.path_multipliers.Row(first + l));
      AddMultiple(path.bound_multipliers.Row(i), weights[l], own.bound_multipliers.Row(first + l));
    }
    for (int c = states; c < path.variables.columns(); ++c) {
      const Bounds& bounds = VariableOf(phase_, c).bounds;
      path.variables(i, c) =
          std::clamp(path.variables(i, c), bounds.lower.value, bounds.upper.value);
    }
    if (segment.impulse == nullptr) continue;
    for (const auto& [limit, size] : segment.impulse->sizes) {
      MultiplierOf(path, *limit, i) += size / path.mesh.Length(k);
    }
  }
}

// Where an arc reaches a junction of the original, the direct costates differ from the arc model's,
// and the multipliers of the equalities there follow. This fits them, one at a time in turn.
void FitJunction(const Task& task, int j, Trajectory& trajectory) {
  const Function& function = task.functions.junctions[j];
  const std::vector<double> jacobian = SampleAtJunction(function.derivatives, trajectory, j);
  std::vector<double> misfit =
      SampleAtJunction(task.verifier.probes().junction_gradients[j], trajectory, j);
  misfit.resize(misfit.size() - trajectory.statics.size());
  const int before = j > 0 ? trajectory.phases[j - 1].states() : 0;
  if (j > 0) {
    const PhaseTrajectory& path = trajectory.phases[j - 1];
    AddMultiple(std::span(misfit).first(before), -1, path.node_costates.Row(path.mesh.intervals()));
  }
  if (j < std::ssize(trajectory.phases)) {
    AddMultiple(std::span(misfit).subspan(before), 1, trajectory.phases[j].node_costates.Row(0));
  }
  Matrix rows(function.rows, static_cast<int>(misfit.size()));
  for (size_t e = 0; e < function.jacobian.size(); ++e) {
    const auto [row, column] = function.jacobian[e];
    if (column < rows.columns()) rows(row, column) = jacobian[e];
  }
  for (int turn = 0; turn < kFittingSweeps * function.rows; ++turn) {
    const int r = turn % function.rows;
    double along = 0, square = 0;
    for (int c = 0; c < rows.columns(); ++c) {
      along += rows(r, c) * misfit[c];
      square += rows(r, c) * rows(r, c);
    }
    if (square == 0 || !task.model.junctions[j].constraints[r].bounds.IsEquality()) continue;
    trajectory.junction_multipliers[j][r] -= along / square;
    AddMultiple(misfit, -along / square, rows.Row(r));
  }
}

}  // namespace

DirectForm DirectFormOf(const ArcModel& model, const Trajectory& solution) {
  const Model& original = model.task().model;
  Structure structure = model.StructureAt(solution.statics);
  DirectForm form;
  Trajectory& trajectory = form.trajectory;
  std::vector<bool> reached(original.junctions.size());
  for (int p = 0; p < std::ssize(structure); ++p) {
    trajectory.phases.push_back(Joiner(model, solution, p, structure[p]).Join());
    for (const PlacedArc& arc : structure[p].arcs) {
      if (arc.order > 0 && arc.first_cut == 0) reached[p] = true;
      if (arc.order > 0 && arc.last_cut + 1 == std::ssize(structure[p].cuts)) reached[p + 1] = true;
    }
  }
  trajectory.statics = solution.statics;
  trajectory.static_multipliers = solution.static_multipliers;
  trajectory.statics.resize(original.statics.size());
  trajectory.static_multipliers.resize(original.statics.size());
  trajectory.has_multipliers = true;
  trajectory.objective = solution.objective;
  for (int j = 0; j < std::ssize(original.junctions); ++j) {
    trajectory.junction_multipliers.push_back(solution.junction_multipliers[model.FirstPieceOf(j)]);
    trajectory.junction_multipliers[j].resize(original.junctions[j].constraints.size());
    if (reached[j]) FitJunction(model.task(), j, trajectory);
  }
  form.structure = std::move(structure);
  return form;
}

}  // namespace bolza::sqp
