// Routes the dashboard and its API, which api.h implements.
#include "absl/strings/ascii.h"
#include "server/web/api.h"
#include "server/web/routes.h"

namespace bolza::server {
namespace {

using Operation = absl::StatusOr<Reply> (*)(const Call&);

constexpr char kPolicy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; img-src data:; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

// httplib compresses a plain body, with Brotli at its slowest. It leaves a provider's alone.
void Send(Reply reply, const httplib::Request& request, httplib::Response& response) {
  // It would also apply a Range without checking it against the body. HTTP lets us ignore one.
  const_cast<httplib::Request&>(request).ranges.clear();
  if (reply.stream) {
    return response.set_chunked_content_provider(
        reply.type, [next = std::move(reply.stream)](size_t, httplib::DataSink& sink) {
          const std::optional<std::string> text = next();
          if (!text) sink.done();
          return !text ||
                 (sink.is_writable() && (text->empty() || sink.write(text->data(), text->size())));
        });
  }
  const auto body = std::make_shared<const std::string>(std::move(reply.body));
  response.set_content_provider(body->size(), reply.type,
                                [body](size_t offset, size_t length, httplib::DataSink& sink) {
                                  return sink.write(body->data() + offset, length);
                                });
}

void RewriteAsJson(const absl::Status& status, httplib::Response& response) {
  response.set_content(ErrorJson(status) + "\n", kJsonType);
}

absl::Status CheckCaller(const WebContext& context, const httplib::Request& request) {
  return CheckOrigin(request.get_header_value("Host"), request.get_header_value("Origin"),
                     request.get_header_value("Sec-Fetch-Site"), context.access.required());
}

httplib::Server::Handler Route(const WebContext& context, Operation operation) {
  return [&context, operation](const httplib::Request& request, httplib::Response& response) {
    response.set_header("Cache-Control", "no-store");
    if (const absl::Status status = CheckCaller(context, request); !status.ok()) {
      Refuse(context, status, response);
      return RewriteAsJson(status, response);
    }
    const std::optional<std::string> owner = Authenticate(context, request, response);
    if (!owner) {
      const std::string reason(absl::StripAsciiWhitespace(response.body));
      return RewriteAsJson(absl::UnauthenticatedError(reason), response);
    }
    absl::StatusOr<Reply> reply =
        operation({.jobs = context.jobs,
                   .owner = *owner,
                   .name = request.matches.size() > 1 ? request.matches.str(1) : "",
                   .query = {request.params.begin(), request.params.end()},
                   .content_type = request.get_header_value("Content-Type"),
                   .last_event_id = request.get_header_value("Last-Event-ID"),
                   .body = request.body});
    if (!reply.ok()) {
      Refuse(context, reply.status(), response);
      return RewriteAsJson(reply.status(), response);
    }
    if (!reply->download.empty()) {
      response.set_header("Content-Disposition", "attachment; filename=" + reply->download);
    }
    if (reply->stream) response.set_header("X-Accel-Buffering", "no");
    Send(*std::move(reply), request, response);
  };
}

}  // namespace

void AddApiRoutes(const WebContext& context, httplib::Server& server) {
  const std::string job = "/api/v1/jobs/([^/]{1,100})";
  server.Get("/api/v1/examples", Route(context, ListExamples));
  server.Get("/api/v1/examples/([^/]{1,100})", Route(context, GetExample));
  server.Post("/api/v1/validate", Route(context, ValidateProblem));
  server.Post("/api/v1/jobs", Route(context, SubmitJob));
  server.Get("/api/v1/jobs", Route(context, ListJobs));
  server.Get(job, Route(context, GetJob));
  server.Delete(job, Route(context, DeleteJob));
  server.Post(job + "/cancel", Route(context, CancelJob));
  server.Get(job + "/events", Route(context, WatchJob));
  server.Get(job + "/solution\\.json", Route(context, GetSolution));
  server.Get(job + "/trajectory\\.csv", Route(context, GetTrajectory));
  server.Get(job + "/report\\.html", Route(context, GetReport));

  // The dashboard's own files hold nothing of any owner's, so they need no token.
  server.Get("/|/static/([^/]{1,100})",
             [](const httplib::Request& request, httplib::Response& response) {
               std::optional<Reply> file = DashboardFile(request.matches.str(1));
               if (!file) {
                 response.status = 404;
                 return;
               }
               response.set_header("Content-Security-Policy", kPolicy);
               response.set_header("Cache-Control", "no-cache");
               Send(*std::move(file), request, response);
             });
}

}  // namespace bolza::server
