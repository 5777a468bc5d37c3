// Reads a table from delimited text, as people and spreadsheets save it.
#pragma once

#include <string>
#include <string_view>

namespace bolza {

namespace v1 {
class Table;
}

// True for a relative path that stays in its folder. A client sends the files that a problem names
// to a server, so a problem must not be able to name just any file.
bool IsBesideProblem(std::string_view name);

// Sets the table's axes and values. Throws a Mistake that is located in the table file.
void ReadTableFile(const std::string& name, std::string_view bytes, v1::Table& table);

}  // namespace bolza
