// Results and problems in words.
#pragma once

#include <string>

#include "bolza/v1/service.pb.h"

namespace bolza::cli {

// "optimal", "inaccurate" and so on.
std::string VerdictName(v1::Solution::Status status);

// One line: the verdict and the message.
std::string FormatVerdict(const v1::Solution& solution);
std::string FormatSolution(const v1::Solution& solution);
std::string FormatProblem(const v1::ProblemSummary& summary);
std::string FormatJobs(const v1::ListJobsResponse& list);

}  // namespace bolza::cli
