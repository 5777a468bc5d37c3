// The C++ client of a Bolza server. It rides out faults: a call that cannot get through is tried
// again, a submission is never made twice, and a watch resumes with no gap or repeat.
//
//   auto client = bolza::Client::Connect({.address = "127.0.0.1:50051"});
//   bolza::v1::SubmitJobRequest request;
//   *request.mutable_file() = *bolza::LoadProblemFile("glider.yaml");
//   absl::StatusOr<bolza::v1::Solution> solution = client->Solve(request);
//
// Errors are the server's: see service.proto. DiagnosticOf gives the place of a mistake.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <stop_token>
#include <string>

#include "absl/status/statusor.h"
#include "bolza/v1/service.pb.h"

namespace bolza {

struct ClientOptions {
  // HOST:PORT, or several of one cluster with commas between, tried in turn.
  std::string address = "127.0.0.1:50051";
  // The bearer token, if the server wants one.
  std::string token;
  // Use TLS. Each of the PEM files below implies it.
  bool tls = false;
  // The authority that signed the server's certificate; the system's if empty.
  std::string ca_file;
  // Our own certificate and its key, for mutual TLS.
  std::string certificate_file;
  std::string key_file;
  // How long to keep trying a server that has never answered, and one that has.
  std::chrono::milliseconds connect_time = std::chrono::seconds(5);
  std::chrono::milliseconds retry_time = std::chrono::seconds(60);
  // The deadline of one try of any call but a watch, which keepalive pings guard instead.
  std::chrono::milliseconds call_time = std::chrono::seconds(60);
  // Told of the first failure of a call that will be tried again.
  std::function<void(const absl::Status&)> on_retry;
};

using EventCallback = std::function<void(const v1::JobEvent&)>;

// Thread-safe. Copies share their connection.
class Client {
 public:
  // Checks the options and reads their files. The server is first reached by the first call.
  static absl::StatusOr<Client> Connect(const ClientOptions& options = {});

  // Submits and watches to the end. `cancel` stops the job, which then gives its best point.
  absl::StatusOr<v1::Solution> Solve(v1::SubmitJobRequest request,
                                     const EventCallback& on_event = nullptr,
                                     const std::stop_token& cancel = {}) const;

  // Gives the request a random request_id if it has none.
  absl::StatusOr<v1::Job> Submit(v1::SubmitJobRequest request) const;
  // Calls `on_event` for each event, in order, and gives the job once it is done. `detach` ends
  // the watch with Cancelled, and leaves the job running.
  absl::StatusOr<v1::Job> Watch(v1::WatchJobRequest request,
                                const EventCallback& on_event = nullptr,
                                const std::stop_token& detach = {}) const;
  // Waits until the job is done.
  absl::StatusOr<v1::Job> Wait(const std::string& id, const std::stop_token& detach = {}) const;
  absl::StatusOr<v1::Job> Get(const std::string& id, bool with_solution = true) const;
  absl::StatusOr<v1::Job> Cancel(const std::string& id) const;
  absl::Status Delete(const std::string& id) const;
  absl::StatusOr<v1::ListJobsResponse> List(const v1::ListJobsRequest& request = {}) const;
  absl::StatusOr<v1::ValidateProblemResponse> Validate(
      const v1::ValidateProblemRequest& request) const;
  // OK if the server says that it takes work. It is asked once.
  absl::Status CheckHealth() const;

 private:
  class Connection;
  explicit Client(std::shared_ptr<Connection> connection) : connection_(std::move(connection)) {}

  std::shared_ptr<Connection> connection_;
};

}  // namespace bolza
