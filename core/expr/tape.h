// Expressions lowered to straight-line code over registers.
#pragma once

#include <memory>
#include <span>
#include <vector>

#include "core/expr/graph.h"

namespace bolza {

// A tape does not refer to its graph. Its registers are the inputs, then the constants, then
// temporaries, which are reused. No instruction writes to an input.
class Tape {
 public:
  struct Instruction {
    Op op;
    // kAdd and kSub with a product folded in: kFirst is a*b op c, and kSecond is c op a*b.
    enum class Product : uint8_t { kNone, kFirst, kSecond } product;
    int result, a, b, c;  // Registers; for kTable, c indexes lookups().
  };
  struct Lookup {
    std::shared_ptr<const PiecewiseCubic> table;
    int x_order, y_order;
  };

  Tape() = default;
  // A symbol that is not among `inputs` counts as 0.
  Tape(const Graph& graph, std::span<const Expr> inputs, std::span<const Expr> outputs);

  // Evaluates at one point, without SIMD. `registers` is scratch, which may be kept between calls.
  void Evaluate(std::span<const double> inputs, std::span<double> outputs,
                std::vector<double>& registers) const;

  // A tape of the first `count` outputs, which ends as soon as it has those.
  Tape Head(int count) const;

  int input_count() const { return input_count_; }
  int output_count() const { return static_cast<int>(outputs_.size()); }
  int register_count() const { return register_count_; }
  int output_register(int output) const { return outputs_[output]; }
  const std::vector<double>& constants() const { return constants_; }
  const std::vector<Instruction>& instructions() const { return instructions_; }
  const std::vector<Lookup>& lookups() const { return lookups_; }

 private:
  int input_count_ = 0;
  int register_count_ = 0;
  std::vector<double> constants_;
  std::vector<Instruction> instructions_;
  std::vector<Lookup> lookups_;
  std::vector<int> outputs_;
};

}  // namespace bolza
