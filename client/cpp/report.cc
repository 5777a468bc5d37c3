#include "client/cpp/report.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "client/cpp/embedded.h"
#include "client/cpp/json.h"
#include "client/cpp/sweep.h"
#include "core/model/reader.h"

namespace bolza {
namespace {

constexpr size_t kMostProgress = 4000;

constexpr char kHead[] = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:">
<title>Bolza</title>
<link rel="icon" href="data:,">
)";

std::string PageFile(std::string_view name) { return std::string(*FindFile(PageFiles(), name)); }

// With "<" escaped, no text in the JSON can end the element that holds it.
std::string Page(const ReportContext& context, const char* key, const std::string& result) {
  const std::string json = absl::StrCat("{", context.JsonMembers(), ",\"", key, "\":", result, "}");
  std::string page = absl::StrCat(kHead, "<style>\n", PageFile("style.css"), "</style>\n<body>\n",
                                  "<noscript>This report needs JavaScript.</noscript>\n",
                                  R"(<script type="application/json" id="data">)",
                                  absl::StrReplaceAll(json, {{"<", "\\u003c"}}), "</script>\n");
  for (const char* script :
       {"chart.min.js", "elements.js", "plots.js", "solution.js", "sweep.js", "report.js"}) {
    absl::StrAppend(&page, "<script>\n", PageFile(script), "\n</script>\n");
  }
  return page;
}

bool IsCheck(const v1::Progress& progress) {
  return progress.stage() == v1::Progress::STAGE_VERIFYING;
}

}  // namespace

void ReportContext::SetFile(const v1::ProblemFile& file) {
  const absl::StatusOr<ParsedProblem> parsed = ReadProblem(file);
  if (!parsed.ok()) return;
  name_ = parsed->problem.name();
  description_ = parsed->problem.description();
  text_ = parsed->source.text();
}

void ReportContext::Add(const v1::Progress& progress) {
  if (ends_with_extra_) history_.pop_back();
  if (history_.size() >= kMostProgress) {
    for (size_t i = 1; 2 * i < history_.size(); ++i) history_[i].Swap(&history_[2 * i]);
    history_.resize((history_.size() + 1) / 2);
    stride_ *= 2;
  }
  history_.push_back(progress);
  history_.back().clear_trajectory();
  history_.back().clear_quantities();
  ends_with_extra_ = count_++ % stride_ != 0 && !IsCheck(progress);
}

void ReportContext::Add(const v1::JobEvent& event) {
  if (event.has_progress()) Add(event.progress());
  if (!event.has_started()) return;
  history_.clear();
  ends_with_extra_ = false;
  stride_ = 1;
  count_ = 0;
}

std::string ReportContext::JsonMembers() const {
  std::string json =
      absl::StrCat(R"("problem":{"name":)", JsonString(name_), R"(,"description":)",
                   JsonString(description_), R"(,"text":)", JsonString(text_), R"(},"progress":[)");
  for (const v1::Progress& progress : history_) {
    absl::StrAppend(&json, json.back() == '[' ? "" : ",", ToJson(progress));
  }
  return json + "]";
}

std::string FormatReport(const v1::Solution& solution, const ReportContext& context) {
  return Page(context, "solution", ToJson(solution));
}

std::string FormatReport(const Sweep& sweep, const ReportContext& context) {
  return Page(context, "sweep", ToJson(sweep));
}

}  // namespace bolza
