// What the routes of the HTTP front share. Each group of routes has a file and an Add function,
// which web_server.cc calls.
#pragma once

#include <httplib.h>

#include <optional>
#include <string>

#include "absl/status/status.h"
#include "server/jobs/access.h"
#include "server/jobs/job_manager.h"

namespace bolza::server {

// It outlives the routes.
struct WebContext {
  JobManager& jobs;
  const Access& access;
};

// The caller's owner. If there is none, `response` is already the refusal.
std::optional<std::string> Authenticate(const WebContext& context, const httplib::Request& request,
                                        httplib::Response& response);

// Answers with the HTTP status that stands for `status`, and its message as plain text.
void Refuse(const WebContext& context, const absl::Status& status, httplib::Response& response);

// GET /healthz and GET /metrics.
void AddMonitoringRoutes(const WebContext& context, httplib::Server& server);

// The dashboard at /, and its API under /api/v1.
void AddApiRoutes(const WebContext& context, httplib::Server& server);

}  // namespace bolza::server
