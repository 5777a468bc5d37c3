#include "client/cli/commands.h"

#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <system_error>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "client/cli/terminal.h"
#include "client/cpp/json.h"
#include "core/model/diagnostic.h"
#include "core/model/reader.h"

namespace bolza::cli {
namespace {

absl::StatusOr<std::string> ReadFile(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) {
    return absl::InvalidArgumentError(
        absl::StrCat("cannot read ", path, ": ", std::generic_category().message(errno)));
  }
  std::ostringstream content;
  content << file.rdbuf();
  return content.str();
}

absl::StatusOr<v1::Solution> ReadSolution(const std::string& path) {
  const absl::StatusOr<std::string> json = ReadFile(path);
  if (!json.ok()) return json.status();
  v1::Solution solution;
  if (const absl::Status status = FromJson(*json, solution); !status.ok()) {
    return absl::InvalidArgumentError(
        absl::StrCat(path, " is not the --json of a solve: ", status.message()));
  }
  if (solution.phases().empty()) {
    return absl::InvalidArgumentError(path + " has no trajectory to start from");
  }
  return solution;
}

}  // namespace

absl::StatusOr<v1::SubmitJobRequest> LoadRequest(const Arguments& arguments) {
  absl::StatusOr<v1::ProblemFile> file = LoadProblemFile(arguments.file);
  if (!file.ok()) return file.status();
  v1::SubmitJobRequest request;
  *request.mutable_file() = *std::move(file);
  request.mutable_file()->set_name(Printable(request.file().name()));
  *request.mutable_options() = arguments.options;
  request.set_request_id(arguments.request_id);
  if (!arguments.warm_start.empty()) {
    absl::StatusOr<v1::Solution> solution = ReadSolution(arguments.warm_start);
    if (!solution.ok()) return solution.status();
    *request.mutable_options()->mutable_warm_start() = *std::move(solution);
  }
  return request;
}

absl::StatusOr<Client> Connect(const ServerArguments& server) {
  ClientOptions options{.token = server.token,
                        .tls = server.tls,
                        .ca_file = server.ca,
                        .certificate_file = server.certificate,
                        .key_file = server.key};
  if (!server.address.empty()) options.address = server.address;
  // The file wins over the variable, but not over --token.
  const char* variable = std::getenv("BOLZA_TOKEN");
  if (!server.token_file.empty() && server.token == (variable == nullptr ? "" : variable)) {
    const absl::StatusOr<std::string> token = ReadFile(server.token_file);
    if (!token.ok()) return token.status();
    options.token = std::string(absl::StripAsciiWhitespace(*token));
  }
  if (server.retry_seconds) {
    options.connect_time = options.retry_time =
        std::chrono::milliseconds(static_cast<int64_t>(1000 * *server.retry_seconds));
  }
  options.on_retry = [](const absl::Status& status) {
    Tell(absl::StrCat(status.message(), "; trying again"));
  };
  return Client::Connect(options);
}

int Fail(const absl::Status& status) {
  std::string message(status.message());
  if (absl::IsUnauthenticated(status)) message += "; see --token, or BOLZA_TOKEN";
  if (const auto diagnostic = DiagnosticOf(status); diagnostic && diagnostic->line() > 0) {
    WriteError(Printable(message) + "\n");  // Editors look for "file:line:column:" at the start.
  } else {
    Tell(message);
  }
  return absl::IsInvalidArgument(status) || absl::IsNotFound(status) ? kBadInput : kNoServer;
}

}  // namespace bolza::cli
