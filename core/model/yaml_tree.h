// A YAML document as a tree of bounded size that knows where each node stood.
#pragma once

#include <deque>
#include <string>
#include <string_view>
#include <vector>

namespace bolza {

struct YamlNode {
  enum class Kind { kScalar, kList, kMap };
  struct Entry {
    const YamlNode* key;  // A scalar, distinct from the map's other keys.
    const YamlNode* value;
  };

  bool IsScalar() const { return kind == Kind::kScalar; }
  bool IsList() const { return kind == Kind::kList; }
  bool IsMap() const { return kind == Kind::kMap; }
  // Nothing, `~` or `null`.
  bool IsNull() const {
    return IsScalar() && plain && (text.empty() || text == "~" || text == "null");
  }
  // The value of a key; null if there is none.
  const YamlNode* Find(std::string_view key) const;

  Kind kind = Kind::kScalar;
  size_t offset = 0;   // In bytes.
  std::string text;    // No scalar is given a type: `no` and `on` stay words.
  bool plain = false;  // A scalar without quotes.
  std::vector<const YamlNode*> items;
  std::vector<Entry> entries;  // Merge keys are resolved.
};

class YamlTree {
 public:
  // `text` is as DecodeFile gives it. Throws a Mistake. Inside [...] and {...}, a comma between
  // parentheses does not end a value, so atan2(y, x) needs no quotes.
  explicit YamlTree(std::string_view text);
  YamlTree(const YamlTree&) = delete;
  YamlTree& operator=(const YamlTree&) = delete;

  const YamlNode& root() const { return *root_; }

 private:
  std::deque<YamlNode> nodes_;
  const YamlNode* root_ = nullptr;
};

}  // namespace bolza
