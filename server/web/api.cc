#include "server/web/api.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/cpp/embedded.h"
#include "client/cpp/examples.h"
#include "client/cpp/json.h"
#include "client/cpp/report.h"
#include "client/cpp/trajectory.h"
#include "core/model/diagnostic.h"
#include "google/protobuf/util/json_util.h"
#include "server/jobs/job_manager.h"
#include "server/text.h"

namespace bolza::server {
namespace {

using google::protobuf::Message;

constexpr std::chrono::milliseconds kWatchPeriod{500};
// A stream with nothing to say sends a comment after this many periods, so proxies keep it open.
constexpr int kQuietPeriods = 20;
// Of a trajectory's rows times its columns.
constexpr int64_t kMostCells = 5000000;

template <typename T>
absl::StatusOr<Reply> AsJson(const absl::StatusOr<T>& message) {
  if (!message.ok()) return message.status();
  return Reply{ToJson(*message) + "\n"};
}

// Unlike a client reading an answer, the server refuses a field that it does not know.
absl::Status Parse(const std::string& json, const char* what, Message& message) {
  const auto status = google::protobuf::util::JsonStringToMessage(json, &message);
  if (status.ok()) return absl::OkStatus();
  const std::string reason(status.message());
  return absl::InvalidArgumentError(
      absl::StrCat("the ", what, " is wrong: ", Abridge(reason.substr(0, reason.find('\n')), 500)));
}

// Each parameter sets the field of its name. "set.x=1" sets an entry of a map.
absl::Status ParseQuery(const std::map<std::string, std::string>& query, Message& message) {
  for (const auto& [key, value] : query) {
    const size_t dot = key.find('.');
    const std::string name = key.substr(0, dot);
    const auto* field = message.GetDescriptor()->FindFieldByName(name);
    std::string json = JsonString(value);
    if (field != nullptr && field->enum_type() != nullptr) {
      const std::string prefix = absl::AsciiStrToUpper(field->enum_type()->name()) + "_";
      const std::string word = absl::AsciiStrToUpper(value);
      json = JsonString(word.starts_with(prefix) ? word : prefix + word);
    }
    if (dot != std::string::npos) json = "{" + JsonString(key.substr(dot + 1)) + ":" + json + "}";
    const std::unique_ptr<Message> part(message.New());
    absl::Status status = Parse("{" + JsonString(name) + ":" + json + "}", "query", *part);
    if (!status.ok()) return status;
    message.MergeFrom(*part);
  }
  return absl::OkStatus();
}

// A page of another origin cannot send either type without asking first, and is never told yes.
template <typename Request>
absl::StatusOr<Request> ReadProblemRequest(const Call& call) {
  const std::string type = absl::AsciiStrToLower(
      absl::StripAsciiWhitespace(call.content_type.substr(0, call.content_type.find(';'))));
  Request request;
  absl::Status status;
  if (type == "application/json") {
    status = Parse(call.body, "request's JSON", request);
  } else if (type == "application/yaml" || type == "application/x-yaml" || type == "text/yaml") {
    request.mutable_file()->set_name("problem");
    request.mutable_file()->set_content(call.body);
  } else {
    return absl::InvalidArgumentError("the Content-Type is application/json or application/yaml");
  }
  if (status.ok() && !call.query.empty()) {
    status = ParseQuery(call.query, *request.mutable_options());
  }
  if (!status.ok()) return status;
  return request;
}

absl::StatusOr<v1::Solution> SolutionOf(const Call& call) {
  v1::GetJobRequest request;
  request.set_id(call.name);
  absl::StatusOr<v1::Job> job = call.jobs.Get(call.owner, request);
  if (!job.ok()) return job.status();
  if (job->state() != v1::Job::STATE_DONE) {
    return absl::FailedPreconditionError("job " + job->id() + " is not done");
  }
  return std::move(*job->mutable_solution());
}

// The text of a watch, piece by piece.
class EventStream {
 public:
  explicit EventStream(std::shared_ptr<Watch> watch) : watch_(std::move(watch)) {}

  std::optional<std::string> operator()() {
    if (failed_ || watch_->ended()) return std::nullopt;
    const absl::StatusOr<v1::WatchJobResponse> batch = watch_->Next(kWatchPeriod);
    failed_ = !batch.ok();
    if (failed_) return absl::StrCat("event: error\ndata: ", ErrorJson(batch.status()), "\n\n");
    std::string text;
    for (const v1::JobEvent& event : batch->events()) {
      absl::StrAppend(&text, "id: ", event.sequence(), "\ndata: ", ToJson(event), "\n\n");
    }
    return text.empty() && quiet_periods_++ % kQuietPeriods == 0 ? ":\n\n" : text;
  }

 private:
  std::shared_ptr<Watch> watch_;
  bool failed_ = false;
  int quiet_periods_ = 0;
};

// True unless anybody could make the name point here, and so have a page of the same origin.
bool IsPrivateName(const std::string& host) {
  const std::string name = absl::AsciiStrToLower(host.substr(0, host.find(':')));
  return name.find('.') == std::string::npos || name.ends_with(".localhost") ||
         name.find_first_not_of("0123456789.") == std::string::npos;
}

}  // namespace

absl::StatusOr<Reply> ListExamples(const Call& /*call*/) {
  std::string json = R"({"examples":[)";
  for (const Example& example : AllExamples()) {
    absl::StrAppend(&json, json.back() == '[' ? "" : ",", R"({"name":)", JsonString(example.name),
                    R"(,"description":)", JsonString(example.description), "}");
  }
  return Reply{json + "]}\n"};
}

absl::StatusOr<Reply> GetExample(const Call& call) {
  absl::StatusOr<std::string> text = ExampleText(call.name);
  if (!text.ok()) return text.status();
  return Reply{*std::move(text), "application/yaml"};
}

absl::StatusOr<Reply> ValidateProblem(const Call& call) {
  const auto request = ReadProblemRequest<v1::ValidateProblemRequest>(call);
  if (!request.ok()) return request.status();
  return AsJson(call.jobs.Validate(*request));
}

absl::StatusOr<Reply> SubmitJob(const Call& call) {
  const auto request = ReadProblemRequest<v1::SubmitJobRequest>(call);
  if (!request.ok()) return request.status();
  return AsJson(call.jobs.Submit(call.owner, *request));
}

absl::StatusOr<Reply> ListJobs(const Call& call) {
  v1::ListJobsRequest request;
  if (absl::Status status = ParseQuery(call.query, request); !status.ok()) return status;
  return AsJson(call.jobs.List(call.owner, request));
}

absl::StatusOr<Reply> GetJob(const Call& call) {
  v1::GetJobRequest request;
  if (absl::Status status = ParseQuery(call.query, request); !status.ok()) return status;
  request.set_id(call.name);
  return AsJson(call.jobs.Get(call.owner, request));
}

absl::StatusOr<Reply> DeleteJob(const Call& call) {
  if (absl::Status status = call.jobs.Delete(call.owner, call.name); !status.ok()) return status;
  return Reply{"{}\n"};
}

absl::StatusOr<Reply> CancelJob(const Call& call) {
  return AsJson(call.jobs.Cancel(call.owner, call.name));
}

absl::StatusOr<Reply> WatchJob(const Call& call) {
  std::map<std::string, std::string> query = call.query;
  if (!call.last_event_id.empty()) query["after_sequence"] = call.last_event_id;
  v1::WatchJobRequest request;
  if (absl::Status status = ParseQuery(query, request); !status.ok()) return status;
  request.set_id(call.name);
  absl::StatusOr<std::unique_ptr<Watch>> watch = call.jobs.OpenWatch(call.owner, request);
  if (!watch.ok()) return watch.status();
  return Reply{.type = "text/event-stream", .stream = EventStream(*std::move(watch))};
}

absl::StatusOr<Reply> GetSolution(const Call& call) { return AsJson(SolutionOf(call)); }

absl::StatusOr<Reply> GetTrajectory(const Call& call) {
  const absl::StatusOr<v1::Solution> solution = SolutionOf(call);
  if (!solution.ok()) return solution.status();
  if (solution->phases().empty()) return absl::FailedPreconditionError("there is no trajectory");
  const int64_t most = kMostCells / std::ssize(SampleEvenly(*solution, 0).columns);
  int64_t samples = 0;
  for (const auto& [key, value] : call.query) {
    if (key != "samples" || !absl::SimpleAtoi(value, &samples) || samples < 2 || samples > most) {
      return absl::InvalidArgumentError(
          absl::StrCat("the one parameter is 'samples', from 2 to ", most));
    }
  }
  return Reply{FormatCsv(samples > 0 ? SampleEvenly(*solution, samples) : SampleDensely(*solution)),
               "text/csv; charset=utf-8", "trajectory.csv"};
}

absl::StatusOr<Reply> GetReport(const Call& call) {
  const absl::StatusOr<v1::Solution> solution = SolutionOf(call);
  if (!solution.ok()) return solution.status();
  v1::WatchJobRequest request;
  request.set_id(call.name);
  request.set_omit_solution(true);
  const absl::StatusOr<std::unique_ptr<Watch>> watch = call.jobs.OpenWatch(call.owner, request);
  if (!watch.ok()) return watch.status();
  ReportContext context;
  while (!(*watch)->ended()) {
    const absl::StatusOr<v1::WatchJobResponse> batch = (*watch)->Next(kWatchPeriod);
    if (!batch.ok()) return batch.status();
    for (const v1::JobEvent& event : batch->events()) context.Add(event);
  }
  return Reply{FormatReport(*solution, context), "text/html; charset=utf-8", "report.html"};
}

std::optional<Reply> DashboardFile(const std::string& name) {
  std::optional<std::string_view> content =
      FindFile(DashboardFiles(), name.empty() ? "index.html" : name);
  if (!content) content = FindFile(PageFiles(), name);
  if (!content) return std::nullopt;
  const char* type = name.ends_with(".js") ? "javascript" : name.ends_with(".css") ? "css" : "html";
  return Reply{std::string(*content), absl::StrCat("text/", type, "; charset=utf-8")};
}

std::string ErrorJson(const absl::Status& status) {
  std::string json = absl::StrCat(R"({"error":{"code":")", absl::StatusCodeToString(status.code()),
                                  R"(","message":)", JsonString(std::string(status.message())));
  if (const auto diagnostic = DiagnosticOf(status)) {
    absl::StrAppend(&json, R"(,"diagnostic":)", ToJson(*diagnostic));
  }
  return json + "}}";
}

absl::Status CheckOrigin(const std::string& host, const std::string& origin,
                         const std::string& fetch_site, bool authenticated) {
  // Sec-Fetch-Site is the browser's own word, and holds behind a proxy that rewrites Host.
  const bool same = !fetch_site.empty()
                        ? fetch_site == "same-origin" || fetch_site == "none"
                        : origin.empty() || absl::EqualsIgnoreCase(origin, "http://" + host) ||
                              absl::EqualsIgnoreCase(origin, "https://" + host);
  if (!same) return absl::PermissionDeniedError("requests from other origins are refused");
  if (authenticated || IsPrivateName(host)) return absl::OkStatus();
  return absl::PermissionDeniedError(
      "without --tokens or client certificates, call this server by its address or by a name "
      "without dots, such as localhost");
}

}  // namespace bolza::server
