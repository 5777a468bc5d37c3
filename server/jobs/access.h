// Who is calling. Every front asks here.
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "absl/status/statusor.h"

namespace bolza::server {

// The content of the PEM files. All are empty without TLS.
struct TlsFiles {
  std::string certificate;
  std::string key;
  // If not empty, each client needs a certificate that this signed.
  std::string client_ca;
};

class Access {
 public:
  // `token_file` may be empty. Call Reload before anything else.
  Access(std::string token_file, bool client_certificates)
      : token_file_(std::move(token_file)), client_certificates_(client_certificates) {}

  // Reads the token file: lines of "OWNER TOKEN". On failure the tokens stay as they were.
  absl::Status Reload();

  // True if callers must say who they are.
  bool required() const { return !token_file_.empty() || client_certificates_; }

  // The caller's owner, from the value of its authorization header and the common name of its
  // verified certificate. With a token file the token decides. Unauthenticated if there is none.
  absl::StatusOr<std::string> Identify(const std::string& authorization,
                                       const std::string& common_name) const;

 private:
  const std::string token_file_;
  const bool client_certificates_;
  mutable std::mutex mutex_;
  // By the token's digest, so that the time of a look-up says nothing of a token.
  std::map<std::string, std::string> owners_;
};

}  // namespace bolza::server
