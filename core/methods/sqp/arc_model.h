// Problem (ESCOCP) of section 5.1.1, for one structure: a model with a phase for each piece and no
// inequality along its paths. On an arc of order p, S = limit becomes
//
//   S^p(x, u, t) = 0 along it,  and  S = limit, S^1 = ... = S^(p-1) = 0 at its entry,
//
// where S^j is the j-th time derivative. Each moving cut is a static.
#pragma once

#include <span>
#include <vector>

#include "core/expr/tape.h"
#include "core/methods/sqp/structure.h"

namespace bolza::sqp {

// An arc's constraint and its time derivatives, in the symbols of the original phase.
struct Chain {
  int order() const { return static_cast<int>(derivatives.size()) - 1; }
  // What S^j equals on the arc.
  double Target(int j) const { return j == 0 ? limit : 0; }

  double limit = 0;
  std::vector<Expr> derivatives;  // S^0 to S^p.
  // From states, controls, statics and tau: S^0 to S^p, then S^0 to S^(p-1) by each state.
  Tape tape;
  // The row of S = limit at the entry's junction; -1 if end conditions or the phase before see to
  // it.
  int entry_row = -1;
};

// A phase of the arc model.
struct Piece {
  int phase;  // Of the original.
  int index;  // Within that phase's structure.
  // Its path rows are these of the original, and then the equalities of these arcs.
  std::vector<int> kept_rows;
  std::vector<int> arcs;
};

// A cut that its own condition places. A row of the junction before `piece` holds it meanwhile.
struct Pin {
  int piece;
  int row;
};

class ArcModel {
 public:
  // The task must outlive the model. `scaling` is that of a solution of the original.
  ArcModel(const Task& task, Structure structure, const Scaling& scaling);

  const Task& task() const { return *task_; }
  const Model& model() const { return model_; }
  const std::vector<Piece>& pieces() const { return pieces_; }
  const std::vector<Pin>& pins() const { return pins_; }
  const Chain& chain(int phase, int arc) const { return chains_[phase][arc]; }
  // As it was first placed.
  const Cut& CutBefore(const Piece& piece) const {
    return structure_[piece.phase].cuts[piece.index];
  }
  // The piece that begins at the original's junction j, which is also that junction's number here.
  int FirstPieceOf(int j) const { return first_pieces_[j]; }

  // Where a cut lies, and the whole structure, for these values of the arc model's statics.
  double TauOf(int phase, int cut, std::span<const double> statics) const;
  Structure StructureAt(std::span<const double> statics) const;

  // A chain's outputs for the given states and controls. `statics` may go on past the original's.
  std::vector<double> Evaluate(int phase, int arc, std::span<const double> variables,
                               std::span<const double> statics, double tau) const;
  // For each pin, what a trajectory of the arc model leaves of its cut's condition.
  std::vector<double> JunctionDefects(const Trajectory& trajectory) const;

  // A trajectory of the original as one of the arc model, on a mesh for each piece.
  Trajectory Split(const Trajectory& original, std::vector<Mesh> meshes) const;

 private:
  Chain ChainOf(const Arc& arc);
  void AddTimes(int p);
  Expr TimeOf(int phase, int cut);
  void AddPiece(int p, int index, const Scaling& scaling);
  void AddOriginalJunction(int j);
  void AddInnerJunction(int piece);
  void FreeRepeatedLimit(int p, const PlacedArc& arc);
  void AddEntryConditions(int p, int arc);

  const Task* task_;
  Structure structure_;
  Model model_;
  std::vector<Piece> pieces_;
  std::vector<Pin> pins_;
  std::vector<int> first_pieces_;
  std::vector<std::vector<Chain>> chains_;
  std::vector<std::vector<int>> time_statics_;  // For each phase and cut; -1 if it is fixed.
};

}  // namespace bolza::sqp
