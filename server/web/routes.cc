#include "server/web/routes.h"

#include "absl/strings/str_cat.h"

namespace bolza::server {
namespace {

// The common name of the client's certificate, which TLS has verified.
std::string CommonName(const httplib::Request& request) {
  X509* certificate = request.ssl == nullptr ? nullptr : SSL_get0_peer_certificate(request.ssl);
  if (certificate == nullptr) return "";
  const X509_NAME* subject = X509_get_subject_name(certificate);
  const int index = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
  if (index < 0) return "";
  unsigned char* text = nullptr;
  const int size =
      ASN1_STRING_to_UTF8(&text, X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index)));
  std::string name(text, text + std::max(size, 0));
  OPENSSL_free(text);
  return name;
}

int HttpStatus(absl::StatusCode code) {
  switch (code) {
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kOutOfRange:
      return 400;
    case absl::StatusCode::kUnauthenticated:
      return 401;
    case absl::StatusCode::kPermissionDenied:
      return 403;
    case absl::StatusCode::kNotFound:
      return 404;
    case absl::StatusCode::kAlreadyExists:
    case absl::StatusCode::kFailedPrecondition:
      return 409;
    case absl::StatusCode::kResourceExhausted:
      return 429;
    case absl::StatusCode::kUnavailable:
      return 503;
    default:
      return 500;
  }
}

}  // namespace

std::optional<std::string> Authenticate(const WebContext& context, const httplib::Request& request,
                                        httplib::Response& response) {
  absl::StatusOr<std::string> owner =
      context.access.Identify(request.get_header_value("Authorization"), CommonName(request));
  if (owner.ok()) return *std::move(owner);
  Refuse(context, owner.status(), response);
  response.set_header("WWW-Authenticate", "Bearer");
  return std::nullopt;
}

void Refuse(const WebContext& context, const absl::Status& status, httplib::Response& response) {
  context.jobs.metrics().CountRefusal(status);
  response.status = HttpStatus(status.code());
  response.set_content(absl::StrCat(status.message(), "\n"), "text/plain; charset=utf-8");
}

void AddMonitoringRoutes(const WebContext& context, httplib::Server& server) {
  server.Get("/healthz", [&context](const httplib::Request&, httplib::Response& response) {
    const absl::Status health = context.jobs.Health();
    response.status = health.ok() ? 200 : 503;
    response.set_content(absl::StrCat(health.ok() ? "ok" : health.message(), "\n"), "text/plain");
  });
  server.Get("/metrics", [&context](const httplib::Request& request, httplib::Response& response) {
    if (!Authenticate(context, request, response)) return;
    response.set_content(context.jobs.MetricsText(), "text/plain; version=0.0.4; charset=utf-8");
  });
}

}  // namespace bolza::server
