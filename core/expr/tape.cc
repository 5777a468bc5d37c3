#include "core/expr/tape.h"

#include <algorithm>

namespace bolza {
namespace {

using Product = Tape::Instruction::Product;

// What one instruction reads.
struct Reads {
  Product product = Product::kNone;
  int count = 0;
  std::array<Expr, 3> operands = {};
};

// A sum takes over a product that nothing else uses.
Reads ReadsOf(const Graph& graph, Expr e, const std::vector<int>& uses) {
  const Node& node = graph.node(e);
  if (node.op == Op::kAdd || node.op == Op::kSub) {
    for (const int side : {1, 0}) {
      const Node& term = graph.node(node.operands[side]);
      if (term.op != Op::kMul || uses[node.operands[side].id] != 1) continue;
      return {side == 0 ? Product::kFirst : Product::kSecond,
              3,
              {term.operands[0], term.operands[1], node.operands[1 - side]}};
    }
  }
  return {Product::kNone, OperandCount(node.op), node.operands};
}

// The instructions' nodes in order, with what each reads. Leaves `uses` at their number of reads.
std::vector<std::pair<Expr, Reads>> Schedule(const Graph& graph, std::span<const Expr> nodes,
                                             std::vector<int>& uses) {
  for (const Expr e : nodes) {
    const Node& node = graph.node(e);
    for (int i = 0; i < OperandCount(node.op); ++i) ++uses[node.operands[i].id];
  }
  std::vector<std::pair<Expr, Reads>> steps;
  steps.reserve(nodes.size());
  for (auto e = nodes.rbegin(); e != nodes.rend(); ++e) {
    if (uses[e->id] == 0 || OperandCount(graph.node(*e).op) == 0) continue;
    const Reads reads = steps.emplace_back(*e, ReadsOf(graph, *e, uses)).second;
    if (reads.product == Product::kNone) continue;
    uses[graph.node(*e).operands[reads.product == Product::kFirst ? 0 : 1].id] = 0;
  }
  std::reverse(steps.begin(), steps.end());
  return steps;
}

}  // namespace

Tape::Tape(const Graph& graph, std::span<const Expr> inputs, std::span<const Expr> outputs)
    : input_count_(static_cast<int>(inputs.size())), register_count_(input_count_) {
  const std::vector<Expr> nodes = graph.Reachable(outputs);
  std::vector<int> home(graph.size(), -1);
  for (int i = 0; i < input_count_; ++i) home[inputs[i].id] = i;
  for (const Expr e : nodes) {
    const Node& node = graph.node(e);
    if (OperandCount(node.op) > 0 || home[e.id] >= 0) continue;
    home[e.id] = register_count_++;
    constants_.push_back(node.op == Op::kConstant ? node.value : 0);
  }
  const int first_temporary = register_count_;

  std::vector<int> uses(graph.size());
  for (const Expr output : outputs) uses[output.id] += 2;  // Never folded, never freed.
  std::vector<int> spare;
  instructions_.reserve(nodes.size());
  for (const auto& [e, reads] : Schedule(graph, nodes, uses)) {
    int from[3] = {};
    for (int i = 0; i < reads.count; ++i) {
      from[i] = home[reads.operands[i].id];
      if (--uses[reads.operands[i].id] == 0 && from[i] >= first_temporary) spare.push_back(from[i]);
    }
    if (spare.empty()) spare.push_back(register_count_++);
    home[e.id] = spare.back();
    spare.pop_back();
    const Node& node = graph.node(e);
    if (node.op == Op::kTable) {
      from[2] = static_cast<int>(lookups_.size());
      lookups_.push_back({graph.table(node), node.x_order, node.y_order});
    }
    instructions_.push_back({node.op, reads.product, home[e.id], from[0], from[1], from[2]});
  }
  outputs_.reserve(outputs.size());
  for (const Expr output : outputs) outputs_.push_back(home[output.id]);
}

// Nothing writes to an output's register after the output itself.
Tape Tape::Head(int count) const {
  Tape head = *this;
  head.outputs_.resize(count);
  std::vector<char> wanted(register_count_);
  for (const int output : head.outputs_) wanted[output] = 1;
  std::vector<Instruction>& steps = head.instructions_;
  while (!steps.empty() && !wanted[steps.back().result]) steps.pop_back();
  return head;
}

void Tape::Evaluate(std::span<const double> inputs, std::span<double> outputs,
                    std::vector<double>& registers) const {
  if (std::ssize(registers) < register_count_) registers.resize(register_count_);
  std::vector<double>& r = registers;
  std::copy_n(inputs.begin(), input_count_, r.begin());
  std::copy(constants_.begin(), constants_.end(), r.begin() + input_count_);
  for (const Instruction& i : instructions_) {
    if (i.op == Op::kTable) {
      const Lookup& lookup = lookups_[i.c];
      r[i.result] = lookup.table->Evaluate(r[i.a], r[i.b], lookup.x_order, lookup.y_order);
    } else if (i.product == Product::kFirst) {
      r[i.result] = Apply(i.op, r[i.a] * r[i.b], r[i.c]);
    } else if (i.product == Product::kSecond) {
      r[i.result] = Apply(i.op, r[i.c], r[i.a] * r[i.b]);
    } else {
      r[i.result] = Apply(i.op, r[i.a], r[i.b], r[i.c]);
    }
  }
  for (int k = 0; k < output_count(); ++k) outputs[k] = r[outputs_[k]];
}

}  // namespace bolza
