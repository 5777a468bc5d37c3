#include "core/model/cursor.h"

#include <algorithm>
#include <utility>

#include "core/expr/parser.h"
#include "core/model/diagnostic.h"
#include "core/model/limits.h"
#include "core/model/mistake.h"
#include "core/model/text.h"

namespace bolza {
namespace {

std::string Listed(std::span<const std::string_view> words) {
  std::string out;
  for (const std::string_view word : words) out.append(out.empty() ? "" : ", ").append(word);
  return out;
}

// The word of `known` that is spelled like `word`, or that other tools call so.
std::string_view LikelyWord(std::string_view word, std::span<const std::string_view> known) {
  constexpr std::pair<std::string_view, std::string_view> kOtherWords[] = {
      {"objective", "minimize"},
      {"cost", "minimize"},
      {"min", "minimize"},
      {"max", "maximize"},
      {"min", "bounds"},
      {"max", "bounds"},
      {"lower", "bounds"},
      {"upper", "bounds"},
      {"lb", "bounds"},
      {"ub", "bounds"},
      {"range", "bounds"},
      {"limits", "bounds"},
      {"start", "initial"},
      {"init", "initial"},
      {"t0", "initial"},
      {"end", "final"},
      {"terminal", "final"},
      {"tf", "final"},
      {"inputs", "controls"},
      {"equations", "dynamics"},
      {"ode", "dynamics"},
      {"params", "parameters"},
      {"subject_to", "constraints"},
      {"options", "solver"},
      {"expression", "require"},
      {"expr", "require"},
      {"tol", "tolerance"},
      {"spline", "cubic"},
      {"pchip", "monotone"},
      {"axis", "axes"},
  };
  for (const auto& [other, ours] : kOtherWords) {
    if (other == word && std::find(known.begin(), known.end(), ours) != known.end()) return ours;
  }
  return NearestWord(word, known);
}

}  // namespace

Cursor::Cursor(const YamlNode& node, const YamlNode& key, std::string path, SourceMap& source)
    : node_(&node), key_(&key), path_(std::move(path)), source_(&source) {
  source.Add(path_, {.key = key.offset, .value = node.offset});
}

Cursor Cursor::Child(const YamlNode::Entry& entry) const {
  const std::string& key = entry.key->text;
  if (key.size() > kMaxNameBytes) {
    FailInFile(
        entry.key->offset,
        Cat("the key ", Quoted(key), " is longer than the limit of ", kMaxNameBytes, " bytes"),
        key);
  }
  return {*entry.value, *entry.key, path_.empty() ? key : Cat(path_, ".", key), *source_};
}

std::string Cursor::Subject() const { return path_.empty() ? "the problem" : Quoted(path_); }

void Cursor::ExpectKeys(std::span<const std::string_view> keys) const {
  if (!node_->IsMap() && !node_->IsNull()) {
    FailShape(Cat("a mapping with keys among ", Listed(keys)));
  }
  for (const YamlNode::Entry& entry : node_->entries) {
    const std::string& key = entry.key->text;
    if (std::find(keys.begin(), keys.end(), key) == keys.end()) {
      Child(entry).FailUnknownKey(Subject(), keys);
    }
  }
}

void Cursor::FailUnknownKey(std::string_view parent, std::span<const std::string_view> keys) const {
  const std::string_view word = key();
  const std::string message = Cat("unknown key ", Quoted(word), " in ", parent);
  if (node_->IsNull() && ParsePlainNumber(word)) {
    FailAtKey(message + ": a comma ends a value, so write numbers with a decimal point");
  }
  if (const size_t colon = word.find_first_of(":="); colon != std::string::npos) {
    FailAtKey(message + ": a key ends with a colon and a space",
              Cat(Trimmed(word.substr(0, colon)), ": ", Trimmed(word.substr(colon + 1))));
  }
  const std::string_view likely = LikelyWord(word, keys);
  FailAtKey(likely.empty() ? Cat(message, "; the keys are ", Listed(keys)) : message, likely);
}

std::optional<Cursor> Cursor::Find(std::string_view key) const {
  for (const YamlNode::Entry& entry : node_->entries) {
    if (entry.key->text != key) continue;
    Cursor child = Child(entry);
    if (!entry.value->IsNull()) return child;
  }
  return std::nullopt;
}

Cursor Cursor::Require(std::string_view key) const {
  std::optional<Cursor> child = Find(key);
  if (!child) FailAtKey(Cat(Subject(), " needs '", key, "'"));
  return *std::move(child);
}

std::vector<Cursor> Cursor::Entries() const {
  if (!node_->IsMap() && !node_->IsNull()) FailShape("a mapping of 'name: value' lines");
  std::vector<Cursor> entries;
  entries.reserve(node_->entries.size());
  for (const YamlNode::Entry& entry : node_->entries) entries.push_back(Child(entry));
  return entries;
}

std::vector<Cursor> Cursor::Items() const {
  if (!node_->IsList() && !node_->IsNull()) FailShape("a list");
  std::vector<Cursor> items;
  items.reserve(node_->items.size());
  for (size_t i = 0; i < node_->items.size(); ++i) items.push_back(Item(i));
  return items;
}

Cursor Cursor::Item(size_t index) const {
  const YamlNode& item = *node_->items[index];
  return {item, item, Cat(path_, "[", index, "]"), *source_};
}

std::string Cursor::Scalar() const {
  if (!node_->IsScalar() || node_->IsNull()) FailShape("a single value");
  return std::string(Trimmed(node_->text));
}

bool Cursor::Boolean() const {
  std::string word = node_->text;
  for (char& c : word) c = static_cast<char>(c | 0x20);
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  FailShape("true or false");
}

size_t Cursor::OneOf(std::initializer_list<std::string_view> words) const {
  const std::span<const std::string_view> known(words.begin(), words.size());
  const auto found = std::find(known.begin(), known.end(), Trimmed(node_->text));
  if (found == known.end()) {
    FailShape(Cat("one of ", Listed(known)), LikelyWord(node_->text, known));
  }
  return found - known.begin();
}

void Cursor::Fail(std::string message, std::string_view suggestion) const {
  throw Mistake{.message = std::move(message),
                .text = node_->text,
                .suggestion = std::string(suggestion),
                .path = path_,
                .file_offset = node_->IsNull() ? key_->offset : node_->offset};
}

void Cursor::FailAtKey(std::string message, std::string_view suggestion) const {
  throw Mistake{.message = std::move(message),
                .text = key_->text,
                .suggestion = std::string(suggestion),
                .path = path_,
                .file_offset = key_->offset};
}

void Cursor::FailShape(std::string_view expected, std::string_view suggestion) const {
  const std::string found = node_->IsNull()   ? "empty"
                            : node_->IsMap()  ? "a mapping"
                            : node_->IsList() ? Cat("a list of ", node_->items.size())
                                              : Quoted(node_->text);
  Fail(Cat(Subject(), " must be ", expected, ", but it is ", found), suggestion);
}

}  // namespace bolza
