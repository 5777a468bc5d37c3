// Walks a YamlTree for the reader: checks the shape of each node, and records where it stood.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/model/source_map.h"
#include "core/model/yaml_tree.h"

namespace bolza {

// Every check throws a Mistake.
class Cursor {
 public:
  Cursor(const YamlNode& root, SourceMap& source) : node_(&root), key_(&root), source_(&source) {}

  const YamlNode& node() const { return *node_; }
  const std::string& key() const { return key_->text; }
  const std::string& path() const { return path_; }

  // The same node, recorded under another path too.
  Cursor As(std::string path) const { return {*node_, *key_, std::move(path), *source_}; }

  // Checks that this is a mapping, or null, whose keys are all among `keys`.
  void ExpectKeys(std::span<const std::string_view> keys) const;
  void ExpectKeys(std::initializer_list<std::string_view> keys) const {
    ExpectKeys(std::span(keys.begin(), keys.size()));
  }
  // Empty if the key is absent or its value is null.
  std::optional<Cursor> Find(std::string_view key) const;
  Cursor Require(std::string_view key) const;

  // The values of a mapping, or of null.
  std::vector<Cursor> Entries() const;
  // The items of a list, or of null.
  std::vector<Cursor> Items() const;
  Cursor Item(size_t index) const;

  // A scalar that is not null.
  std::string Scalar() const;
  bool Boolean() const;
  // The index among `words` of this scalar.
  size_t OneOf(std::initializer_list<std::string_view> words) const;

  [[noreturn]] void Fail(std::string message, std::string_view suggestion = {}) const;
  [[noreturn]] void FailAtKey(std::string message, std::string_view suggestion = {}) const;
  [[noreturn]] void FailUnknownKey(std::string_view parent,
                                   std::span<const std::string_view> keys) const;
  // "PATH must be `expected`, but it is ...".
  [[noreturn]] void FailShape(std::string_view expected, std::string_view suggestion = {}) const;

 private:
  Cursor(const YamlNode& node, const YamlNode& key, std::string path, SourceMap& source);
  Cursor Child(const YamlNode::Entry& entry) const;
  std::string Subject() const;

  const YamlNode* node_;
  const YamlNode* key_;  // For an item of a list, the item itself.
  std::string path_;
  SourceMap* source_;
};

}  // namespace bolza
