// Bolza's messages as protobuf JSON, with the field names of the .proto files.
#pragma once

#include <string>

#include "absl/status/status.h"
#include "google/protobuf/message.h"

namespace bolza {

// One line. Zeros and empty lists are written too, maps are sorted by key, and no control character
// is left unescaped. It is many times quicker than protobuf's own writer, which on a small problem
// would take longer than the solve.
std::string ToJson(const google::protobuf::Message& message);

// The same forms of a text, in which bytes that are not UTF-8 are replaced, and of a number.
std::string JsonString(const std::string& text);
std::string JsonNumber(double value);

// Fields that this version does not know are skipped.
absl::Status FromJson(const std::string& json, google::protobuf::Message& message);

}  // namespace bolza
