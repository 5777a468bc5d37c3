#include "core/model/table_file.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <optional>
#include <span>
#include <vector>

#include "bolza/v1/problem.pb.h"
#include "core/expr/parser.h"
#include "core/model/limits.h"
#include "core/model/mistake.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr size_t kNowhere = std::string_view::npos;
constexpr char kBlanks = ' ';  // As a separator: any run of spaces and tabs.

// Cells are views into the file's text, without their blanks and quotes.
using Row = std::vector<std::string_view>;

// Removes the first cell from `line`, with its separator.
std::string_view TakeCell(std::string_view& line, char separator) {
  while (!line.empty() && (line[0] == ' ' || (line[0] == '\t' && separator != '\t'))) {
    line.remove_prefix(1);
  }
  const size_t closing = line.starts_with('"') ? line.find('"', 1) : kNowhere;
  const size_t from = closing == kNowhere ? 0 : closing;
  const size_t end =
      separator == kBlanks ? line.find_first_of(" \t", from) : line.find(separator, from);
  std::string_view cell = Trimmed(line.substr(0, end));
  line.remove_prefix(end == kNowhere ? line.size() : end + 1);
  if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') {
    cell = Trimmed(cell.substr(1, cell.size() - 2));
  }
  return cell;
}

Row Split(std::string_view line, char separator) {
  Row row;
  while (!line.empty() && row.size() <= kMaxTableValues) row.push_back(TakeCell(line, separator));
  while (!row.empty() && row.back().empty()) row.pop_back();
  return row;
}

// A spreadsheet's #N/A or #DIV/0! is a cell, and must be reported.
bool StartsComment(std::string_view line, size_t hash) {
  const std::string_view rest = line.substr(hash + 1);
  const std::string_view word = rest.substr(0, rest.find_first_of(",;\t "));
  if (word == "N/A" || word == "NV" || word.ends_with('!') || word.ends_with('?')) return false;
  return word.empty() || Trimmed(line.substr(0, hash)).empty();
}

// The lines that hold anything but a comment.
std::vector<std::string_view> ContentLines(std::string_view text) {
  std::vector<std::string_view> lines;
  for (size_t begin = 0; begin < text.size();) {
    const size_t end = std::min(text.find('\n', begin), text.size());
    std::string_view line = text.substr(begin, end - begin);
    if (const size_t hash = line.find('#'); hash != kNowhere && StartsComment(line, hash)) {
      line = line.substr(0, hash);
    }
    const bool fence = line.starts_with("```");
    if (!fence && line.find_first_not_of(" \t,;|\"") != kNowhere) lines.push_back(line);
    if (lines.size() > 2 * kMaxTableValues) {
      FailInFile(begin, Cat("the table passes the limit of ", kMaxTableValues, " values"));
    }
    begin = end + 1;
  }
  return lines;
}

// With a decimal point or a decimal comma.
std::optional<double> NumberIn(std::string_view cell) {
  if (const auto plain = ParsePlainNumber(cell)) return plain;
  constexpr std::string_view kMinusSign = "\u2212";
  constexpr size_t kLongestNumber = 100;
  if (cell.size() > kLongestNumber) return std::nullopt;
  std::string text(cell.starts_with('+') ? cell.substr(1) : cell);
  for (size_t at; (at = text.find(kMinusSign)) != kNowhere;)
    text.replace(at, kMinusSign.size(), 1, '-');
  for (char& c : text) c = c == ',' ? '.' : c == 'D' || c == 'd' ? 'e' : c;
  return ParsePlainNumber(text);
}

bool IsNumber(std::string_view cell) { return NumberIn(cell).has_value(); }

// The separator that splits the most of the last lines into numbers alone. Of equals the first
// wins, since a comma beside any other separator is a decimal comma.
char SeparatorOf(std::span<const std::string_view> lines) {
  lines = lines.last(std::min<size_t>(lines.size(), 20));
  char best = ',';
  int most = 0;
  for (const char separator : {';', '\t', '|', kBlanks, ','}) {
    int score = 0;
    for (const std::string_view line : lines) {
      const Row row = Split(line, separator);
      const auto numbers = std::count_if(row.begin(), row.end(), [](std::string_view cell) {
        return !cell.ends_with(',') && !cell.starts_with(',') && IsNumber(cell);
      });
      if (row.size() >= 2) score += numbers == row.size() ? 3 : numbers > 0 ? 1 : 0;
    }
    if (score > most) {
      most = score;
      best = separator;
    }
  }
  return best;
}

class TableFile {
 public:
  explicit TableFile(std::string_view text) : text_(text) {
    const std::vector<std::string_view> lines = ContentLines(text);
    separator_ = SeparatorOf(lines);
    size_t cells = 0;
    for (const std::string_view line : lines) {
      Row row = Split(line, separator_);
      cells += row.size();
      if (cells > 3 * kMaxTableValues) {
        Fail(line, Cat("the table passes the limit of ", kMaxTableValues, " values"));
      }
      if (!row.empty()) rows_.push_back(std::move(row));
    }
    DropEmptyColumns();
    DropHeadings();
    CheckDecimalMarks();
  }

  void Read(v1::Table& table) const {
    const size_t width = rows_[rows_.size() / 2].size();
    const bool grid = width > 2;
    const std::span<const Row> body = std::span(rows_).subspan(grid ? 1 : 0);
    for (const Row& row : body) {
      if (row.size() != std::max<size_t>(width, 2)) {
        Fail(row.front(), Cat("this row has ", row.size(), " of ", std::max<size_t>(width, 2),
                              " columns; a table is two columns, or a full grid"));
      }
    }
    Row first_column;
    for (const Row& row : body) first_column.push_back(row[0]);
    if (grid) return ReadGrid(first_column, table);
    const std::vector<size_t> order = ReadAxis(first_column, *table.add_axes());
    v1::Values& values = *table.add_values();
    for (const size_t i : order) Add(body[i][1], values);
  }

 private:
  [[noreturn]] void Fail(std::string_view cell, std::string message) const {
    FailInFile(cell.data() - text_.data(), std::move(message), cell);
  }

  [[noreturn]] void FailWithoutData() const {
    const std::string message = "the table file has no row that is just two or more numbers";
    if (rows_.empty()) FailInFile(0, message);
    const auto cell = std::find_if_not(rows_.back().begin(), rows_.back().end(), IsNumber);
    if (cell == rows_.back().end()) Fail(rows_.back()[0], message);
    Fail(*cell, Cat(message, "; the last has ", Quoted(*cell)));
  }

  void DropEmptyColumns() {
    size_t empty = kNowhere;
    for (const Row& row : rows_) {
      const auto first = std::find_if(row.begin(), row.end(), [](auto c) { return !c.empty(); });
      empty = std::min<size_t>(empty, first - row.begin());
    }
    for (Row& row : rows_) row.erase(row.begin(), row.begin() + empty);
  }

  // Titles, column names and units stand above the numbers. A row that is partly numbers is kept,
  // so that a slip in the first row of data is reported and not taken for a heading.
  void DropHeadings() {
    const auto numbers = [](const Row& row) {
      return static_cast<size_t>(std::count_if(row.begin(), row.end(), IsNumber));
    };
    const auto is_sentence = [&](const Row& row) {
      return separator_ == kBlanks && 2 * numbers(row) < row.size();
    };
    auto first = std::find_if(rows_.begin(), rows_.end(), [&](const Row& row) {
      return row.size() >= 2 && numbers(row) == row.size();
    });
    if (first == rows_.end()) FailWithoutData();
    while (first != rows_.begin() && numbers(first[-1]) > 0 && !is_sentence(first[-1])) --first;
    const size_t width = first->size();
    const bool named = first != rows_.begin() && first[-1].size() == width;
    if (named && width > 2 && IsNumber(first->front())) {
      Fail(first[-1][0], Cat("the file has ", width,
                             " named columns, but a table is two columns, "
                             "or a grid with its second axis in the first row"));
    }
    rows_.erase(rows_.begin(), first);
  }

  // Refuses what may be a thousands separator. Between semicolons a comma is a decimal mark, and
  // elsewhere a point is.
  void CheckDecimalMarks() const {
    struct Mark {
      std::string_view first;
      bool always_thousands = true;
    };
    Mark point;
    Mark comma;
    bool any_whole = false;
    for (const Row& row : rows_) {
      for (const std::string_view cell : row) {
        if (!IsNumber(cell)) continue;
        const size_t at = cell.find_first_of(".,");
        any_whole |= at == kNowhere;
        if (at == kNowhere) continue;
        Mark& mark = cell[at] == '.' ? point : comma;
        if (mark.first.empty()) mark.first = cell;
        const size_t lead = cell.find_first_of("0123456789");
        mark.always_thousands &= cell.size() == at + 4 && cell[lead] != '0' && at - lead <= 3;
      }
    }
    if (!comma.first.empty() && !point.first.empty()) {
      Fail(comma.first, Cat(Quoted(comma.first), " has a comma but ", Quoted(point.first),
                            " has a point; use one decimal mark and no thousands separators"));
    }
    const Mark& foreign = separator_ == ';' ? point : comma;
    if (!foreign.first.empty() && foreign.always_thousands && any_whole) {
      Fail(foreign.first, Cat(Quoted(foreign.first),
                              " may have decimals or a thousands separator; "
                              "remove the separators, or give one number a fourth decimal"));
    }
  }

  double Add(std::string_view cell, v1::Values& values) const {
    const std::optional<double> number = NumberIn(cell);
    if (!number) {
      Fail(cell, cell.empty() ? "a value is missing here"
                              : Cat(Quoted(cell),
                                    " is not a plain number: a cell has no words, units or "
                                    "thousands separators, and a title starts with #"));
    }
    char buffer[32];
    values.add_values(buffer, std::to_chars(buffer, std::end(buffer), *number).ptr - buffer);
    return *number;
  }

  // Returns the cells' indices in rising order, since a file may list an axis falling.
  std::vector<size_t> ReadAxis(std::span<const std::string_view> cells, v1::Values& axis) const {
    const bool falling =
        NumberIn(cells.back()).value_or(INFINITY) < NumberIn(cells[0]).value_or(-INFINITY);
    std::vector<size_t> order;
    double before = 0;
    for (size_t i = 0; i < cells.size(); ++i) {
      const double point = Add(cells[i], axis);
      if (i > 0 && (falling ? point >= before : point <= before)) {
        Fail(cells[i], Cat("an axis must rise or fall throughout, but ", Quoted(cells[i]),
                           " follows ", Quoted(cells[i - 1])));
      }
      before = point;
      order.push_back(falling ? cells.size() - 1 - i : i);
    }
    if (falling) std::reverse(axis.mutable_values()->begin(), axis.mutable_values()->end());
    return order;
  }

  // The first row has the second axis, after a corner cell that may be missing.
  void ReadGrid(const Row& first_column, v1::Table& table) const {
    const Row& top = rows_[0];
    if (rows_.size() < 2) Fail(top[0], "a grid needs rows of values below its first row");
    const size_t columns = rows_[1].size() - 1;
    if (top.size() != columns && top.size() != columns + 1) {
      Fail(top[0],
           Cat("the first row of a grid must hold the ", columns, " points of its second axis"));
    }
    const std::vector<size_t> down = ReadAxis(first_column, *table.add_axes());
    const std::vector<size_t> across = ReadAxis(std::span(top).last(columns), *table.add_axes());
    for (const size_t i : down) {
      v1::Values& values = *table.add_values();
      for (const size_t j : across) Add(rows_[i + 1][j + 1], values);
    }
  }

  std::string_view text_;
  char separator_;
  std::vector<Row> rows_;
};

}  // namespace

bool IsBesideProblem(std::string_view name) {
  return !name.empty() && !name.starts_with('/') && name.find('\0') == kNowhere &&
         Cat("/", name, "/").find("/../") == kNowhere;
}

void ReadTableFile(const std::string& name, std::string_view bytes, v1::Table& table) {
  std::string text = DecodeFile(bytes);
  try {
    TableFile(text).Read(table);
  } catch (Mistake& mistake) {
    mistake.path = Cat("tables.", table.name(), ".file");
    mistake.file.emplace(name, std::move(text));
    throw;
  }
}

}  // namespace bolza
