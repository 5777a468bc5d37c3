// The JSON and server-sent events API, apart from any HTTP library: see docs/web.md.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>

#include "absl/status/statusor.h"

namespace bolza::server {

class JobManager;

inline constexpr char kJsonType[] = "application/json; charset=utf-8";

// A request from a caller who has been let in.
struct Call {
  JobManager& jobs;
  std::string owner;
  // The job's id or the example's name, from the path.
  std::string name;
  std::map<std::string, std::string> query;
  std::string content_type;
  std::string last_event_id;
  const std::string& body;
};

struct Reply {
  // Not empty, unless there is a stream.
  std::string body;
  std::string type = kJsonType;
  // If not empty, the name under which a browser should save it.
  std::string download;
  // Gives the next piece within a second, which may be empty, and nothing at the end.
  std::function<std::optional<std::string>()> stream;
};

absl::StatusOr<Reply> ListExamples(const Call& call);
absl::StatusOr<Reply> GetExample(const Call& call);
absl::StatusOr<Reply> ValidateProblem(const Call& call);
absl::StatusOr<Reply> SubmitJob(const Call& call);
absl::StatusOr<Reply> ListJobs(const Call& call);
absl::StatusOr<Reply> GetJob(const Call& call);
absl::StatusOr<Reply> DeleteJob(const Call& call);
absl::StatusOr<Reply> CancelJob(const Call& call);
absl::StatusOr<Reply> WatchJob(const Call& call);
absl::StatusOr<Reply> GetSolution(const Call& call);
absl::StatusOr<Reply> GetTrajectory(const Call& call);
absl::StatusOr<Reply> GetReport(const Call& call);

// The page itself if `name` is empty.
std::optional<Reply> DashboardFile(const std::string& name);

// {"error": {"code", "message", "diagnostic"}}.
std::string ErrorJson(const absl::Status& status);

// PermissionDenied if a page of another origin may have sent a request with these headers.
absl::Status CheckOrigin(const std::string& host, const std::string& origin,
                         const std::string& fetch_site, bool authenticated);

}  // namespace bolza::server
