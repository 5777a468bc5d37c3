#include "core/expr/tape_runner.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/expr/tape_runner.cc"
#include <hwy/foreach_target.h>

#include "core/expr/lane_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

using Product = Tape::Instruction::Product;

void LookUp(const Tape::Lookup& lookup, const double* x, const double* y, int count, double* out) {
  for (int i = 0; i < count; ++i) {
    out[i] = lookup.table->Evaluate(x[i], y[i], lookup.x_order, lookup.y_order);
  }
}

// Each case matches Apply, which is its plain reference.
void RunTape(const Tape& tape, Pack* registers, int width) {
  for (const Tape::Instruction& instruction : tape.instructions()) {
    Pack* out = registers + instruction.result * width;
    const Pack* a = registers + instruction.a * width;
    const Pack* b = registers + instruction.b * width;
    if (instruction.op == Op::kTable) {
      LookUp(tape.lookups()[instruction.c], Numbers(a), Numbers(b), width * kLanes, Numbers(out));
      continue;
    }
    const Pack* c = registers + instruction.c * width;
#define BOLZA_EACH(formula)                             \
  for (int i = 0; i < width; ++i) Set(out[i], formula); \
  continue
    // clang-format off
    switch (instruction.op) {
      case Op::kMul: BOLZA_EACH(a[i] * b[i]);
      case Op::kAdd:
        if (instruction.product == Product::kNone) { BOLZA_EACH(a[i] + b[i]); }
        BOLZA_EACH(a[i] * b[i] + c[i]);
      case Op::kSub:
        if (instruction.product == Product::kNone) { BOLZA_EACH(a[i] - b[i]); }
        if (instruction.product == Product::kFirst) { BOLZA_EACH(a[i] * b[i] - c[i]); }
        BOLZA_EACH(c[i] - a[i] * b[i]);
      case Op::kDiv: BOLZA_EACH(a[i] / b[i]);
      case Op::kNeg: BOLZA_EACH(-a[i]);
      case Op::kSqrt: BOLZA_EACH(Sqrt(a[i]));
      case Op::kExp: BOLZA_EACH(Exp(a[i]));
      case Op::kLog: BOLZA_EACH(Log(a[i]));
      case Op::kSin: BOLZA_EACH(Sin(a[i]));
      case Op::kCos: BOLZA_EACH(Cos(a[i]));
      case Op::kTan: BOLZA_EACH(Tan(a[i]));
      case Op::kAsin: BOLZA_EACH(Asin(a[i]));
      case Op::kAcos: BOLZA_EACH(Acos(a[i]));
      case Op::kAtan: BOLZA_EACH(Atan(a[i]));
      case Op::kSinh: BOLZA_EACH(Sinh(a[i]));
      case Op::kCosh: BOLZA_EACH(Cosh(a[i]));
      case Op::kTanh: BOLZA_EACH(Tanh(a[i]));
      case Op::kErf: BOLZA_EACH(Erf(a[i]));
      case Op::kPow: BOLZA_EACH(Pow(a[i], b[i]));
      case Op::kAtan2: BOLZA_EACH(Atan2(a[i], b[i]));
      case Op::kAbs: BOLZA_EACH(Abs(a[i]));
      case Op::kSign: BOLZA_EACH(IfLess(0.0, a[i], 1.0, IfLess(a[i], 0.0, -1.0, a[i])));
      case Op::kMin: BOLZA_EACH(IfAtMost(a[i], b[i], a[i], IfLess(b[i], a[i], b[i], a[i] + b[i])));
      case Op::kMax: BOLZA_EACH(IfAtMost(b[i], a[i], a[i], IfLess(a[i], b[i], b[i], a[i] + b[i])));
      case Op::kLess: BOLZA_EACH(IfLess(a[i], b[i], 1.0, 0.0));
      case Op::kLessEqual: BOLZA_EACH(IfAtMost(a[i], b[i], 1.0, 0.0));
      case Op::kEqual: BOLZA_EACH(IfEqual(a[i], b[i], 1.0, 0.0));
      case Op::kSelect: BOLZA_EACH(IfEqual(a[i], 0.0, c[i], b[i]));
      case Op::kConstant: case Op::kSymbol: case Op::kTable: break;
    }
      // clang-format on
#undef BOLZA_EACH
  }
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {

TapeRunner::TapeRunner(const Tape& tape, int width)
    : tape_(&tape), width_(width), registers_(static_cast<size_t>(tape.register_count()) * width) {
  int next = tape.input_count();
  for (const double constant : tape.constants()) Fill(next++, constant);
}

void TapeRunner::Fill(int i, double value) { std::fill_n(input(i), width_, Pack::Of(value)); }

void TapeRunner::Run() { BOLZA_DISPATCH(RunTape)(*tape_, registers_.data(), width_); }

}  // namespace bolza
#endif
