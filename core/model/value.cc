#include "core/model/value.h"

#include "core/model/limits.h"
#include "core/model/text.h"

namespace bolza {
namespace {

[[noreturn]] void FailForSize(const Site& site) {
  FailAt(site, Cat("the problem passes the limit of ", kMaxOperations,
                   " numbers, names and operations over all its phases"));
}

}  // namespace

void Budget::CountOperation(const Site& site) {
  if (++operations_ > kMaxOperations) FailForSize(site);
}

// A definition is searched twice: before and after those that it uses are lowered.
void Budget::CountVisit(const Site& site) {
  if (++visits_ > 2 * kMaxOperations) FailForSize(site);
}

void Budget::CountPass(const Site& site, const Graph& graph) {
  passed_nodes_ += graph.size();
  if (passed_nodes_ <= 100 * kMaxOperations && graph.size() <= 3 * kMaxOperations) return;
  FailAt(site,
         "the problem passes the limit on size: it has too many functionals and end "
         "conditions for expressions this large");
}

std::vector<Expr> Budget::Substitute(const Site& site, Graph& graph, std::span<const Expr> roots,
                                     std::span<const Expr> from, std::span<const Expr> to) {
  CountPass(site, graph);
  return graph.Substitute(roots, from, to);
}

}  // namespace bolza
