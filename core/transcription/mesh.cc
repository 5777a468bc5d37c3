#include "core/transcription/mesh.h"

#include <algorithm>
#include <cmath>

namespace bolza {

Mesh Mesh::Uniform(Scheme scheme, int degree, int intervals) {
  Mesh mesh{scheme, degree, std::vector<double>(intervals + 1)};
  for (int k = 0; k <= intervals; ++k) mesh.nodes[k] = static_cast<double>(k) / intervals;
  return mesh;
}

Mesh Mesh::Split(const std::vector<int>& pieces) const {
  Mesh finer{scheme, degree, {0}, smoothed};
  for (int k = 0; k < intervals(); ++k) {
    for (int i = 1; i < pieces[k]; ++i) finer.nodes.push_back(nodes[k] + Length(k) * i / pieces[k]);
    finer.nodes.push_back(nodes[k + 1]);
  }
  return finer;
}

bool Mesh::IsHeld(int interval) const {
  return std::any_of(held.begin(), held.end(),
                     [&](const std::vector<bool>& in) { return in[interval]; });
}

int Mesh::IntervalOf(double tau) const {
  return static_cast<int>(std::lower_bound(nodes.begin() + 1, nodes.end() - 1, tau) -
                          (nodes.begin() + 1));
}

int Mesh::NearestNode(double tau) const {
  const int k = IntervalOf(tau);
  return tau - nodes[k] < nodes[k + 1] - tau ? k : k + 1;
}

std::vector<double> Mesh::Taus() const {
  const Basis& interval = basis();
  std::vector<double> taus;
  taus.reserve(points());
  for (int k = 0; k < intervals(); ++k) {
    for (const double point : interval.points) {
      taus.push_back(point == 1 ? nodes[k + 1] : nodes[k] + point * Length(k));
    }
  }
  return taus;
}

std::vector<double> Mesh::Shares() const {
  const Basis& interval = basis();
  std::vector<double> shares;
  shares.reserve(points());
  for (int k = 0; k < intervals(); ++k) {
    for (const double weight : interval.weights) shares.push_back(weight * Length(k));
  }
  return shares;
}

std::vector<double> Mesh::Density(const Comb& comb) const {
  std::vector<double> density(points());
  for (const double tau : comb.fractions) {
    const int k = IntervalOf(tau - kSameNode);
    const Weights weights = basis().ControlWeights(std::min(1.0, (tau - nodes[k]) / Length(k)));
    for (int j = 0; j < degree; ++j) {
      density[k * degree + j] += weights[j] / (basis().weights[j] * Length(k));
    }
  }
  return density;
}

int IntervalsOf(const std::vector<Mesh>& meshes) {
  int count = 0;
  for (const Mesh& mesh : meshes) count += mesh.intervals();
  return count;
}

std::vector<double> RequiredNodes(const Phase& phase) {
  std::vector<double> nodes = phase.breakpoints;
  for (const Comb& comb : phase.combs) {
    nodes.insert(nodes.end(), comb.fractions.begin(), comb.fractions.end());
  }
  for (const Constraint& constraint : phase.path) {
    nodes.insert(nodes.end(), {constraint.from, constraint.to});
  }
  std::erase_if(nodes, [](double tau) { return tau < kSameNode || tau > 1 - kSameNode; });
  std::sort(nodes.begin(), nodes.end());
  const auto same = [](double a, double b) { return b - a < kSameNode; };
  nodes.erase(std::unique(nodes.begin(), nodes.end(), same), nodes.end());
  return nodes;
}

Mesh FittedMesh(const Phase& phase, Scheme scheme, int degree, int intervals) {
  std::vector<double> ends = RequiredNodes(phase);
  ends.push_back(1);
  Mesh mesh{scheme, degree, {0}};
  for (const double end : ends) {
    const double start = mesh.nodes.back();
    const int count = std::max(1, static_cast<int>(std::lround((end - start) * intervals)));
    for (int k = 1; k < count; ++k) mesh.nodes.push_back(start + (end - start) * k / count);
    mesh.nodes.push_back(end);
  }
  return mesh;
}

}  // namespace bolza
