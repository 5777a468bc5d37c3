#include "client/cpp/json.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/model/text.h"
#include "google/protobuf/util/json_util.h"

namespace bolza {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

void WriteMessage(const Message& message, std::string& out);

void WriteString(const std::string& text, std::string& out) {
  out += '"';
  for (size_t i = 0; i < text.size(); ++i) {
    const unsigned char byte = text[i];
    const unsigned char next = text[i + 1];
    if (byte == 0xc2 && next >= 0x80 && next < 0xa0) {  // The control characters U+0080 to U+009F.
      absl::StrAppendFormat(&out, "\\u%04x", next);
      ++i;
    } else if (byte < ' ' || byte == 0x7f) {
      absl::StrAppendFormat(&out, "\\u%04x", byte);
    } else {
      if (byte == '"' || byte == '\\') out += '\\';
      out += text[i];
    }
  }
  out += '"';
}

void WriteNumber(double value, std::string& out) {
  if (!std::isfinite(value)) {
    out += std::isnan(value) ? R"("NaN")" : value > 0 ? R"("Infinity")" : R"("-Infinity")";
    return;
  }
  // The shortest form of a large number may be a long integer, which readers take as one.
  const auto format =
      std::abs(value) < 1e15 ? std::chars_format::general : std::chars_format::scientific;
  char digits[32];
  out.append(digits, std::to_chars(digits, std::end(digits), value, format).ptr);
}

// One value of a field: element `index` of a repeated one.
void WriteValue(const Message& message, const FieldDescriptor* field, int index, std::string& out) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
#define BOLZA_GET(Type)                                                       \
  (field->is_repeated() ? reflection.GetRepeated##Type(message, field, index) \
                        : reflection.Get##Type(message, field))
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return WriteNumber(BOLZA_GET(Double), out);
    case FieldDescriptor::CPPTYPE_FLOAT:
      return WriteNumber(BOLZA_GET(Float), out);
    case FieldDescriptor::CPPTYPE_INT32:
      return absl::StrAppend(&out, BOLZA_GET(Int32));
    case FieldDescriptor::CPPTYPE_UINT32:
      return absl::StrAppend(&out, BOLZA_GET(UInt32));
    case FieldDescriptor::CPPTYPE_INT64:
      return absl::StrAppend(&out, "\"", BOLZA_GET(Int64), "\"");
    case FieldDescriptor::CPPTYPE_UINT64:
      return absl::StrAppend(&out, "\"", BOLZA_GET(UInt64), "\"");
    case FieldDescriptor::CPPTYPE_BOOL:
      return absl::StrAppend(&out, BOLZA_GET(Bool) ? "true" : "false");
    case FieldDescriptor::CPPTYPE_ENUM: {
      const int number = BOLZA_GET(EnumValue);
      const auto* value = field->enum_type()->FindValueByNumber(number);
      return value == nullptr ? absl::StrAppend(&out, number) : WriteString(value->name(), out);
    }
    case FieldDescriptor::CPPTYPE_STRING: {
      const std::string text = BOLZA_GET(String);
      return WriteString(
          field->type() == FieldDescriptor::TYPE_BYTES ? absl::Base64Escape(text) : text, out);
    }
    case FieldDescriptor::CPPTYPE_MESSAGE:
      return WriteMessage(BOLZA_GET(Message), out);
  }
#undef BOLZA_GET
}

void WriteMap(const Message& message, const FieldDescriptor* field, std::string& out) {
  std::vector<std::string> entries(message.GetReflection()->FieldSize(message, field));
  for (int i = 0; i < entries.size(); ++i) {
    const Message& entry = message.GetReflection()->GetRepeatedMessage(message, field, i);
    WriteValue(entry, entry.GetDescriptor()->map_key(), 0, entries[i]);
    if (entries[i].front() != '"') entries[i] = absl::StrCat("\"", entries[i], "\"");
    entries[i] += ':';
    WriteValue(entry, entry.GetDescriptor()->map_value(), 0, entries[i]);
  }
  std::sort(entries.begin(), entries.end());
  out += '{';
  for (const std::string& entry : entries)
    absl::StrAppend(&out, out.back() == '{' ? "" : ",", entry);
  out += '}';
}

void WriteField(const Message& message, const FieldDescriptor* field, std::string& out) {
  if (field->is_map()) return WriteMap(message, field, out);
  if (!field->is_repeated()) return WriteValue(message, field, 0, out);
  out += '[';
  for (int i = 0, size = message.GetReflection()->FieldSize(message, field); i < size; ++i) {
    if (i > 0) out += ',';
    WriteValue(message, field, i, out);
  }
  out += ']';
}

void WriteMessage(const Message& message, std::string& out) {
  const google::protobuf::Descriptor& type = *message.GetDescriptor();
  if (type.well_known_type() != google::protobuf::Descriptor::WELLKNOWNTYPE_UNSPECIFIED) {
    std::string json;
    out += google::protobuf::util::MessageToJsonString(message, &json).ok() ? json : "null";
    return;
  }
  out += '{';
  for (int i = 0; i < type.field_count(); ++i) {
    const FieldDescriptor* field = type.field(i);
    if (field->has_presence() && !message.GetReflection()->HasField(message, field)) continue;
    absl::StrAppend(&out, out.back() == '{' ? "\"" : ",\"", field->name(), "\":");
    WriteField(message, field, out);
  }
  out += '}';
}

}  // namespace

std::string ToJson(const Message& message) {
  std::string out;
  WriteMessage(message, out);
  return out;
}

std::string JsonString(const std::string& text) {
  std::string out;
  WriteString(ValidUtf8(text), out);
  return out;
}

std::string JsonNumber(double value) {
  std::string out;
  WriteNumber(value, out);
  return out;
}

absl::Status FromJson(const std::string& json, Message& message) {
  google::protobuf::util::JsonParseOptions options;
  options.ignore_unknown_fields = true;
  const auto status = google::protobuf::util::JsonStringToMessage(json, &message, options);
  if (status.ok()) return absl::OkStatus();
  const std::string reason(status.message());
  return absl::InvalidArgumentError(reason.substr(0, reason.find('\n')));
}

}  // namespace bolza
