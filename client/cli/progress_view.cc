#include "client/cli/progress_view.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "client/cli/terminal.h"

namespace bolza::cli {
namespace {

constexpr std::chrono::milliseconds kPrintPeriod{40};
constexpr size_t kMaxPending = 200000;
constexpr size_t kMaxHistory = 256;
constexpr int kTableRows = 16;

constexpr char kHeader[] =
    "iter stage          objective infeasible optimality   step mesh seconds method";

const char* StageName(v1::Progress::Stage stage) {
  switch (stage) {
    case v1::Progress::STAGE_OPTIMIZING:
      return "optimize";
    case v1::Progress::STAGE_RESTORING:
      return "restore";
    case v1::Progress::STAGE_VERIFYING:
      return "verify";
    case v1::Progress::STAGE_SHARPENING:
      return "sharpen";
    default:
      return "-";
  }
}

std::string FormatRow(const v1::Progress& progress) {
  return absl::StrFormat("%4d %-8s %15.9g %10.2e %10.2e %6.*g %4d %7.3f %s", progress.iteration(),
                         StageName(progress.stage()), progress.objective(),
                         progress.infeasibility(), progress.optimality_error(),
                         progress.step() < 0.01 ? 1 : 2, progress.step(), progress.intervals(),
                         progress.seconds(), Printable(progress.method()));
}

// What to say of an event that is not an iteration; often nothing.
std::string Notice(const v1::JobEvent& event) {
  if (event.has_interrupted()) {
    return absl::StrCat("-- interrupted: ", Printable(event.interrupted().reason()), "\n");
  }
  const int attempt = event.started().attempt();
  return attempt > 1 ? absl::StrCat("-- restarted: attempt ", attempt, "\n") : "";
}

}  // namespace

ProgressView::ProgressView(bool quiet) : quiet_(quiet), live_(ErrorTerminal().rows > 0) {
  if (quiet_) return;
  printer_ = std::jthread([this](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      std::unique_lock lock(mutex_);
      wake_.wait_for(lock, stop, kPrintPeriod, [] { return false; });
      lock.unlock();
      Print();
    }
  });
}

ProgressView::~ProgressView() {
  printer_ = {};
  Print();
}

void ProgressView::Add(const v1::Progress& progress) {
  if (quiet_) return;
  v1::JobEvent event;
  *event.mutable_progress() = progress;
  Queue(std::move(event));
}

void ProgressView::Add(const v1::JobEvent& event) {
  if (!quiet_ && !event.has_finished()) Queue(event);
}

// If nobody reads standard error, lines are lost rather than memory or time.
void ProgressView::Queue(v1::JobEvent event) {
  const std::lock_guard lock(mutex_);
  if (pending_.size() < kMaxPending) pending_.push_back(std::move(event));
}

void ProgressView::Print() {
  std::vector<v1::JobEvent> events;
  {
    const std::lock_guard lock(mutex_);
    events.swap(pending_);
  }
  if (events.empty()) return;
  if (!live_) return PrintLines(events);
  for (const v1::JobEvent& event : events) {
    if (event.has_progress()) {
      Remember(event.progress());
    } else if (const std::string notice = Notice(event); !notice.empty()) {
      DrawTable();
      WriteError(notice);
      history_.clear();
      stride_ = 1;
      count_ = 0;
    }
  }
  DrawTable();
}

void ProgressView::PrintLines(const std::vector<v1::JobEvent>& events) {
  std::string text;
  for (const v1::JobEvent& event : events) {
    if (!event.has_progress()) {
      text += Notice(event);
      continue;
    }
    if (std::exchange(needs_header_, false)) absl::StrAppend(&text, kHeader, "\n");
    text += FormatRow(event.progress());
    for (const v1::Quantity& quantity : event.progress().quantities()) {
      absl::StrAppendFormat(&text, " %s=%.4g", Printable(quantity.name()), quantity.value());
    }
    text += '\n';
  }
  WriteError(text);
}

void ProgressView::Remember(const v1::Progress& progress) {
  latest_ = progress;
  if (count_++ % stride_ != 0) return;
  history_.push_back(FormatRow(progress));
  if (history_.size() <= kMaxHistory) return;
  for (size_t i = 1; 2 * i < history_.size(); ++i) history_[i] = std::move(history_[2 * i]);
  history_.resize(kMaxHistory / 2 + 1);
  stride_ *= 2;
}

void ProgressView::DrawTable() {
  if (history_.empty()) return;
  const TerminalSize size = ErrorTerminal();
  const size_t width = std::max(size.columns - 1, 1);
  const size_t rows = std::min<size_t>(std::clamp(size.rows - 3, 1, kTableRows), history_.size());
  std::string text = std::string(kHeader).substr(0, width) + "\n";
  for (size_t row = 0; row + 1 < rows; ++row) {
    text += history_[row * (history_.size() - 1) / (rows - 1)].substr(0, width) + "\n";
  }
  Redraw(text + FormatRow(latest_).substr(0, width) + "\n");
}

}  // namespace bolza::cli
