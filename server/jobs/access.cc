#include "server/jobs/access.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "server/log.h"
#include "server/text.h"

namespace bolza::server {
namespace {

bool IsWord(const std::string& text) {
  return std::all_of(text.begin(), text.end(), absl::ascii_isgraph);
}

}  // namespace

absl::Status Access::Reload() {
  if (token_file_.empty()) return absl::OkStatus();
  const absl::StatusOr<std::string> content = ReadFile(token_file_);
  if (!content.ok()) return content.status();
  std::map<std::string, std::string> owners;
  int number = 0;
  for (const absl::string_view line : absl::StrSplit(*content, '\n')) {
    const std::string place = absl::StrCat(token_file_, ":", ++number, ": ");
    const std::vector<std::string> words =
        absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || words[0][0] == '#') continue;
    if (words.size() != 2 || !IsWord(words[0]) || !IsWord(words[1])) {
      return absl::InvalidArgumentError(place + "expected OWNER TOKEN, two words of ASCII");
    }
    if (!owners.emplace(Digest(words[1]), words[0]).second) {
      return absl::InvalidArgumentError(place + "this token is on an earlier line too");
    }
    if (words[1].size() < 16) LogWarning(place + "a token this short can be guessed");
  }
  if (owners.empty()) return absl::InvalidArgumentError(token_file_ + " has no tokens");
  const std::lock_guard lock(mutex_);
  owners_ = std::move(owners);
  return absl::OkStatus();
}

absl::StatusOr<std::string> Access::Identify(const std::string& authorization,
                                             const std::string& common_name) const {
  if (!required()) return "";
  if (token_file_.empty()) {
    if (!common_name.empty()) return common_name;
    return absl::UnauthenticatedError("the client certificate has no common name to be the owner");
  }
  constexpr absl::string_view kScheme = "Bearer ";
  if (!absl::StartsWithIgnoreCase(authorization, kScheme)) {
    return absl::UnauthenticatedError("this server needs a bearer token");
  }
  const std::string digest = Digest(authorization.substr(kScheme.size()));
  const std::lock_guard lock(mutex_);
  const auto owner = owners_.find(digest);
  if (owner == owners_.end()) return absl::UnauthenticatedError("the token is not valid");
  return owner->second;
}

}  // namespace bolza::server
