#include "core/transcription/newmark.h"

#include <numeric>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza {

// A position is a state without mass whose rate has one other state in it: its velocity. The
// two must share their place, or eliminating one would widen the band.
void Newmark::FindPositions() {
  const std::vector<Entry>& entries = form_->rates.entries;
  std::vector<int> counts(form_->states);
  for (const Entry& entry : entries) ++counts[entry.row];
  for (size_t e = 0; e < form_->mass.size(); ++e) {
    const auto [row, column] = form_->mass[e];
    if (row != column || form_->masses[e] != 1) counts[row] = 0;
  }
  enum Role : char { kPlain, kPosition, kVelocity };
  std::vector<Role> roles(form_->states);
  for (int e = 0; e < std::ssize(entries); ++e) {
    const auto [row, column] = entries[e];
    if (counts[row] != 1 || row == column || roles[row] != kPlain || roles[column] == kPosition ||
        form_->places[row] != form_->places[column]) {
      continue;
    }
    roles[row] = kPosition;
    roles[column] = kVelocity;
    positions_.Add(row, column, e);
  }
  rows_.assign(form_->states, -1);
  for (const int state : form_->order) {
    if (roles[state] == kPosition) continue;
    rows_[state] = static_cast<int>(unknowns_.size());
    unknowns_.push_back(state);
  }
  for (Entry& position : positions_.entries) position.column = rows_[position.column];
}

Newmark::Newmark(const ShootingForm& form) : form_(&form) {
  FindPositions();
  std::vector<int> columns = rows_, position_of(form.states, -1), first(unknowns_.size());
  for (int p = 0; p < std::ssize(positions_.entries); ++p) {
    const auto [position, velocity] = positions_.entries[p];
    columns[position] = velocity;
    position_of[position] = p;
  }
  std::iota(first.begin(), first.end(), 0);
  for (const auto& [row, column] : form.rates.entries) {
    if (rows_[row] >= 0) WidenBand(first, rows_[row], columns[column]);
  }
  for (const auto [row, column] : form.mass) {
    if (rows_[row] >= 0) WidenBand(first, rows_[row], rows_[column]);
  }
  matrix_ = BandedMatrix(std::move(first));
  for (size_t e = 0; e < form.mass.size(); ++e) {
    const auto [row, column] = form.mass[e];
    if (rows_[row] >= 0) matrix_(rows_[row], rows_[column]) += 2 * form.masses[e];
  }
  twice_mass_ = matrix_.values();
  for (const auto& [row, column] : form.rates.entries) {
    const int entry = static_cast<int>(slots_.size());
    slots_.push_back(rows_[row] < 0 ? -1 : matrix_.IndexOf(rows_[row], columns[column]));
    through_.push_back(position_of[column]);
    if (rows_[row] >= 0 && rows_[column] < 0) springs_.Add(rows_[row], column, entry);
  }
  scratch_.resize(unknowns_.size());
  packs_.resize(unknowns_.size());
}

// A position's row is  2 x_p - h F_pv x_v = b_p,  so  x_p = b_p/2 + (h F_pv/2) x_v.
bool Newmark::Factor(double h, std::span<const double> slopes) {
  for (Links* links : {&positions_, &springs_}) {
    for (size_t l = 0; l < links->values.size(); ++l)
      links->values[l] = h * slopes[links->slopes[l]] / 2;
  }
  std::vector<double>& values = matrix_.values() = twice_mass_;
  for (size_t e = 0; e < slots_.size(); ++e) {
    if (slots_[e] < 0) continue;
    values[slots_[e]] -= h * slopes[e] * (through_[e] < 0 ? 1 : positions_.values[through_[e]]);
  }
  return matrix_.Factor();
}

void Newmark::Solve(std::span<double> x) {
  for (size_t i = 0; i < unknowns_.size(); ++i) scratch_[i] = x[unknowns_[i]];
  const double* value = springs_.values.data();
  for (const auto [row, position] : springs_.entries) scratch_[row] += *value++ * x[position];
  matrix_.Solve(scratch_);
  for (size_t i = 0; i < unknowns_.size(); ++i) x[unknowns_[i]] = scratch_[i];
  value = positions_.values.data();
  for (const auto [position, velocity] : positions_.entries)
    x[position] = x[position] / 2 + *value++ * scratch_[velocity];
}

void Newmark::SolveTransposed(Span x) {
  for (size_t i = 0; i < unknowns_.size(); ++i) packs_[i] = x[unknowns_[i]];
  AddTransposed(positions_.entries, positions_.values.data(), 1, x, packs_);
  Scale(x.first(form_->states), 0.5, x.first(form_->states));
  matrix_.SolveTransposed(packs_);
  for (size_t i = 0; i < unknowns_.size(); ++i) x[unknowns_[i]] = packs_[i];
  AddTransposed(springs_.entries, springs_.values.data(), 1, packs_, x);
}

}  // namespace bolza
