// Runs a tape at many points at once, with SIMD.
#pragma once

#include "core/expr/pack.h"
#include "core/expr/tape.h"

namespace bolza {

// Each register holds `width` packs, so an instruction is decoded once for 8*width points. The tape
// must outlive the runner. Inputs start at 0 and keep their values between runs.
class TapeRunner {
 public:
  TapeRunner(const Tape& tape, int width);

  // The `width` packs of an input or of an output.
  Pack* input(int i) { return &registers_[static_cast<size_t>(i) * width_]; }
  const Pack* output(int i) const {
    return &registers_[static_cast<size_t>(tape_->output_register(i)) * width_];
  }
  // Gives an input one value at all points.
  void Fill(int i, double value);
  void Run();

  int width() const { return width_; }

 private:
  const Tape* tape_;
  int width_;
  Vector registers_;
};

}  // namespace bolza
