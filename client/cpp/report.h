// One HTML page of plots and figures, which loads nothing from anywhere.
#pragma once

#include <string>
#include <vector>

#include "bolza/v1/service.pb.h"

namespace bolza {

struct Sweep;

// What a report shows beside its result. All of it is optional.
class ReportContext {
 public:
  // For the problem's description and text.
  void SetFile(const v1::ProblemFile& file);
  // For the convergence curves. Of a long solve, an even selection is kept.
  void Add(const v1::Progress& progress);
  // An attempt that starts replaces the one before.
  void Add(const v1::JobEvent& event);

  // The members "problem" and "progress" of the page's JSON.
  std::string JsonMembers() const;

 private:
  std::string name_;
  std::string description_;
  std::string text_;
  // Every `stride_`-th iteration and each verification, and then the latest if it is neither.
  std::vector<v1::Progress> history_;
  bool ends_with_extra_ = false;
  size_t stride_ = 1;
  size_t count_ = 0;
};

std::string FormatReport(const v1::Solution& solution, const ReportContext& context = {});
std::string FormatReport(const Sweep& sweep, const ReportContext& context = {});

}  // namespace bolza
