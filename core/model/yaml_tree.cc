#include "core/model/yaml_tree.h"

#include <yaml.h>

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <map>
#include <new>

#include "core/model/limits.h"
#include "core/model/mistake.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr size_t kNowhere = std::string_view::npos;

std::string_view LineAround(std::string_view text, size_t offset) {
  const size_t begin = text.substr(0, offset).rfind('\n') + 1;
  return text.substr(begin, text.find('\n', begin) - begin);
}

// Blanks out, byte for byte, what YAML refuses but does no harm: tabs that do not indent content,
// the fences of a pasted code block, and the comment lines that people add to JSON.
void ForgiveLines(std::string& text, bool json) {
  for (size_t begin = 0; begin < text.size();) {
    const size_t end = std::min(text.find('\n', begin), text.size());
    const size_t content = std::min(text.find_first_not_of(" \t", begin), end);
    const std::string_view line = std::string_view(text).substr(begin);
    // libyaml's time is quadratic in the number of these.
    if (line.starts_with("%TAG")) FailInFile(begin, "a problem file cannot have %TAG directives");
    if (line.starts_with("```") || (json && text.compare(content, 2, "//") == 0))
      text[content] = '#';
    const size_t from = json || content == end || text[content] == '#' ? begin : content;
    std::replace(text.data() + from, text.data() + end, '\t', ' ');
    begin = end + 1;
  }
}

// JSON writes a character beyond U+FFFF as two escapes, and YAML as one. An escaped line break,
// which stands for nothing, pads the new one to the same length.
void JoinSurrogateEscapes(std::string& text) {
  const auto unit_at = [&](size_t at) {
    unsigned unit = 0;
    if (at + 6 > text.size() || text.compare(at, 2, "\\u") != 0) return unit;
    std::from_chars(&text[at + 2], &text[at + 6], unit, 16);
    return unit;
  };
  for (size_t at = text.find('\\'); at != kNowhere; at = text.find('\\', at + 2)) {
    const unsigned high = unit_at(at);
    const unsigned low = unit_at(at + 6);
    if (high >> 10 != 0xD800 >> 10 || low >> 10 != 0xDC00 >> 10) continue;
    char escape[16];
    std::snprintf(escape, sizeof escape, "\\\n\\U%08X",
                  0x10000 + ((high & 0x3FF) << 10 | (low & 0x3FF)));
    text.replace(at, 12, escape);
  }
}

// The events of libyaml, with byte offsets, and its errors in plain words.
class Events {
 public:
  explicit Events(std::string_view text) : text_(text) {
    const bool json = Trimmed(text_).starts_with('{') || text_.starts_with("//");
    ForgiveLines(text_, json);
    if (json) JoinSurrogateEscapes(text_);
    if (yaml_parser_initialize(&parser_) == 0) throw std::bad_alloc();
    yaml_parser_set_encoding(&parser_, YAML_UTF8_ENCODING);
    yaml_parser_set_input_string(&parser_, reinterpret_cast<const unsigned char*>(text_.data()),
                                 text_.size());
  }
  Events(const Events&) = delete;
  Events& operator=(const Events&) = delete;
  ~Events() {
    yaml_event_delete(&event_);
    yaml_parser_delete(&parser_);
  }

  // The event lasts until the next call.
  const yaml_event_t& Next() {
    yaml_event_delete(&event_);
    if (yaml_parser_parse(&parser_, &event_) == 0) Fail();
    return event_;
  }

  // A mark counts characters. Successive ones lie near each other, so a cursor finds the byte.
  size_t OffsetOf(const yaml_mark_t& mark) {
    const auto inside = [&] { return byte_ < text_.size() && (text_[byte_] & 0xC0) == 0x80; };
    for (; character_ < mark.index && byte_ < text_.size(); ++character_) {
      for (++byte_; inside();) ++byte_;
    }
    for (; character_ > mark.index; --character_) {
      for (--byte_; inside();) --byte_;
    }
    return byte_;
  }

 private:
  [[noreturn]] void Fail() {
    if (parser_.error == YAML_READER_ERROR) {
      FailInFile(parser_.problem_offset, "the file has a control character here; is it text?");
    }
    const std::string_view problem = parser_.problem != nullptr ? parser_.problem : "";
    const std::string_view context = parser_.context != nullptr ? parser_.context : "";
    const size_t at = OffsetOf(parser_.problem_mark);
    const size_t start = context.empty() ? at : OffsetOf(parser_.context_mark);
    const std::string_view line = LineAround(text_, at);
    if (const size_t tab = line.find('\t'); tab != kNowhere && !context.ends_with("flow mapping") &&
                                            !context.ends_with("flow sequence")) {
      FailOnLine(line.data() - text_.data() + tab,
                 "YAML does not allow a tab here; indent with spaces");
    }
    if (problem.starts_with("did not find expected ','")) {
      FailOnLine(start,
                 Cat("this '", text_.substr(start, 1),
                     "' is never closed, or a comma is missing "
                     "before line ",
                     parser_.problem_mark.line + 1, ", column ", parser_.problem_mark.column + 1));
    }
    if (context.ends_with("quoted scalar") && problem.starts_with("found unexpected")) {
      FailOnLine(start, "this quote is never closed");
    }
    if (problem == "could not find expected ':'") {
      FailOnLine(start, "expected 'key: value', with a space after the colon");
    }
    if (problem.starts_with("mapping values are not allowed")) {
      FailOnLine(at,
                 "unexpected ':'; check the indentation and the colon of the line before, "
                 "or put the text in quotes");
    }
    if (problem == "did not find expected key" ||
        problem == "did not find expected '-' indicator") {
      const bool first = Trimmed(line).data() == text_.data() + at;
      FailOnLine(at, first ? "this line's indentation matches none of the lines before it"
                           : "unexpected text after a complete value");
    }
    if (text_.find(kReplacementCharacter, line.data() - text_.data()) < at) {
      FailOnLine(at, "this line is not UTF-8; save the file as UTF-8");
    }
    FailOnLine(at, Cat("invalid YAML: ", problem, " ", context));
  }

  [[noreturn]] void FailOnLine(size_t at, std::string_view message) const {
    const std::string_view line = Trimmed(LineAround(text_, at));
    FailInFile(at,
               line.empty() ? std::string(message) : Cat(message, " (in \"", Excerpt(line), "\")"),
               line);
  }

  std::string text_;
  yaml_parser_t parser_{};
  yaml_event_t event_{};
  size_t character_ = 0;
  size_t byte_ = 0;
};

ptrdiff_t OpenParentheses(const YamlNode& node) {
  if (!node.plain) return 0;
  return std::count(node.text.begin(), node.text.end(), '(') -
         std::count(node.text.begin(), node.text.end(), ')');
}

class TreeBuilder {
 public:
  TreeBuilder(std::string_view text, std::deque<YamlNode>& nodes)
      : text_(text), events_(text), nodes_(nodes) {}

  const YamlNode* Document() {
    events_.Next();
    if (events_.Next().type != YAML_DOCUMENT_START_EVENT) FailInFile(0, "the file is empty");
    const YamlNode* root = Read(events_.Next(), 0);
    for (events_.Next(); events_.Next().type == YAML_DOCUMENT_START_EVENT; events_.Next()) {
      const YamlNode* extra = Read(events_.Next(), 0);
      if (!extra->IsNull()) {
        FailInFile(extra->offset, "a second document starts here, but a file holds one problem");
      }
    }
    return root;
  }

 private:
  // What a node adds to the document when it is written out.
  struct Size {
    size_t nodes = 0;
    size_t bytes = 0;
  };
  struct Anchor {
    const YamlNode* node;
    Size size;
  };

  static std::string NameOf(const yaml_char_t* anchor) {
    return anchor != nullptr ? reinterpret_cast<const char*>(anchor) : "";
  }

  void Grow(Size size, size_t offset) {
    total_.nodes += size.nodes;
    total_.bytes += size.bytes;
    if (total_.nodes > kMaxYamlNodes || total_.bytes > kMaxFileBytes) {
      FailInFile(offset, Cat("the file, with any aliases written out, passes the limit of ",
                             kMaxYamlNodes, " values or ", kMaxFileBytes >> 20, " MiB"));
    }
  }

  const YamlNode* Read(const yaml_event_t& event, size_t depth) {
    const size_t offset = events_.OffsetOf(event.start_mark);
    if (event.type == YAML_ALIAS_EVENT) return Alias(NameOf(event.data.alias.anchor), offset);
    if (depth > kMaxYamlNesting) {
      FailInFile(offset,
                 Cat("the file is nested deeper than the limit of ", kMaxYamlNesting, " levels"));
    }
    const Size before = total_;
    Grow({.nodes = 1}, offset);
    YamlNode& node = nodes_.emplace_back(YamlNode{.offset = offset});
    std::string anchor;
    if (event.type == YAML_SCALAR_EVENT) {
      anchor = NameOf(event.data.scalar.anchor);
      ReadScalar(event, node);
    } else if (event.type == YAML_SEQUENCE_START_EVENT) {
      anchor = NameOf(event.data.sequence_start.anchor);
      ReadList(event.data.sequence_start.style == YAML_FLOW_SEQUENCE_STYLE, depth, node);
    } else {
      anchor = NameOf(event.data.mapping_start.anchor);
      ReadMap(event.data.mapping_start.style == YAML_FLOW_MAPPING_STYLE, depth, node);
    }
    if (!anchor.empty()) {
      anchors_[anchor] = {&node, {total_.nodes - before.nodes, total_.bytes - before.bytes}};
    }
    return &node;
  }

  const YamlNode* Alias(const std::string& name, size_t offset) {
    const auto anchor = anchors_.find(name);
    if (anchor == anchors_.end()) {
      FailInFile(offset, Cat("the alias ", Quoted("*" + name), " has no complete anchor before it"),
                 name);
    }
    Grow(anchor->second.size, offset);
    return anchor->second.node;
  }

  void ReadScalar(const yaml_event_t& event, YamlNode& node) {
    node.text = ValidUtf8(
        {reinterpret_cast<const char*>(event.data.scalar.value), event.data.scalar.length});
    node.plain = event.data.scalar.style == YAML_PLAIN_SCALAR_STYLE;
    Grow({.bytes = node.text.size()}, node.offset);
    if (node.text.find(kReplacementCharacter) == kNowhere) return;
    const size_t at = text_.find(kReplacementCharacter, node.offset);
    if (at < events_.OffsetOf(event.end_mark)) {
      FailInFile(at,
                 Cat("a character of ", Quoted(node.text), " is not UTF-8; save the file as UTF-8"),
                 node.text);
    }
  }

  // Appends `piece`, which a comma cut off, to the value in `slot`.
  void Rejoin(const YamlNode*& slot, const YamlNode& piece) {
    if (slot != joined_) slot = joined_ = &nodes_.emplace_back(*slot);
    joined_->text.append(", ").append(piece.text);
  }

  void ReadList(bool flow, size_t depth, YamlNode& list) {
    list.kind = YamlNode::Kind::kList;
    ptrdiff_t open = 0;
    for (const yaml_event_t* event; (event = &events_.Next())->type != YAML_SEQUENCE_END_EVENT;) {
      const YamlNode* item = Read(*event, depth + 1);
      if (flow && open > 0 && item->plain) {
        Rejoin(list.items.back(), *item);
        open += OpenParentheses(*item);
      } else {
        list.items.push_back(item);
        open = OpenParentheses(*item);
      }
    }
  }

  void ReadMap(bool flow, size_t depth, YamlNode& map) {
    map.kind = YamlNode::Kind::kMap;
    ptrdiff_t open = 0;
    for (const yaml_event_t* event; (event = &events_.Next())->type != YAML_MAPPING_END_EVENT;) {
      const YamlNode* key = Read(*event, depth + 1);
      if (!key->IsScalar())
        FailInFile(key->offset, "a key must be a name, not a list or a mapping");
      const YamlNode* value = Read(events_.Next(), depth + 1);
      if (flow && open > 0 && key->plain && value->plain && value->text.empty()) {
        Rejoin(map.entries.back().value, *key);
        open += OpenParentheses(*key);
      } else {
        map.entries.push_back({key, value});
        open = OpenParentheses(*value);
      }
    }
    ResolveKeys(map);
  }

  // Refuses repeated keys, and replaces `<<` by the entries that the map does not have itself.
  void ResolveKeys(YamlNode& map) const {
    std::map<std::string_view, size_t> seen;
    for (const auto& [key, value] : map.entries) {
      const auto [first, fresh] = seen.emplace(key->text, key->offset);
      if (fresh) continue;
      const std::string_view before = text_.substr(0, first->second);
      FailInFile(key->offset,
                 Cat("the key ", Quoted(key->text), " is repeated; it is first given on line ",
                     1 + std::count(before.begin(), before.end(), '\n')),
                 key->text);
    }
    const YamlNode* merged = map.Find("<<");
    if (merged == nullptr) return;
    std::erase_if(map.entries, [](const YamlNode::Entry& e) { return e.key->text == "<<"; });
    for (const YamlNode* other : merged->IsList() ? merged->items : std::vector{merged}) {
      if (!other->IsMap()) FailInFile(other->offset, "'<<' merges only mappings", other->text);
      for (const YamlNode::Entry& entry : other->entries) {
        if (seen.emplace(entry.key->text, 0).second) map.entries.push_back(entry);
      }
    }
  }

  std::string_view text_;
  Events events_;
  std::deque<YamlNode>& nodes_;
  std::map<std::string, Anchor> anchors_;
  Size total_;
  YamlNode* joined_ = nullptr;  // The copy that Rejoin last made, since an alias may share a node.
};

}  // namespace

const YamlNode* YamlNode::Find(std::string_view key) const {
  for (const Entry& entry : entries) {
    if (entry.key->text == key) return entry.value;
  }
  return nullptr;
}

YamlTree::YamlTree(std::string_view text) { root_ = TreeBuilder(text, nodes_).Document(); }

}  // namespace bolza
