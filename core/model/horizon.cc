#include <algorithm>
#include <cmath>

#include "core/model/stages.h"
#include "core/model/text.h"

namespace bolza {
namespace {

// A time or a duration as the user gave it. A fixed one has equal bounds.
struct GivenTime {
  bool IsFixed() const { return bounds.IsEquality(); }
  Value Fixed() const { return Value::Of(bounds.lower); }

  Bounds bounds;
  std::optional<double> guess;
};

struct Interval {
  double low = -INFINITY;
  double high = INFINITY;
};

// The time of a junction, with the duration of the phase that ends there.
struct Moment {
  Value time;
  Interval range;                // What this and the earlier bounds leave for the time.
  Interval length{0, INFINITY};  // The bounds on the duration.
  std::optional<double> time_guess;
  std::optional<double> length_guess;
  std::optional<size_t> unknown;  // The static that it adds.
  bool unknown_is_length = false;
};

GivenTime LowerTime(Compilation& c, const Placed<v1::Time>& time, int scope) {
  GivenTime given;
  if (!time->value().empty() && Trimmed(time->value()) != "free") {
    if (time->has_bounds() || !time->guess().empty()) {
      FailAt(time.site, "a time has either a fixed value, or bounds and a guess");
    }
    const Text text{time->value(), time.site};
    given.bounds.lower = given.bounds.upper = c.lowering.LowerConstant(text, scope, "a fixed time");
    if (std::isinf(given.bounds.lower.value)) {
      FailIn(text, "a time must be finite: choose a long horizon, or leave it free");
    }
    return given;
  }
  if (time->has_bounds()) {
    given.bounds = LowerRange(c, {&time->bounds(), time.site.Key("bounds")}, scope, "a bound");
  }
  if (!time->guess().empty()) {
    given.guess =
        c.lowering.LowerFinite({time->guess(), time.site.Key("guess")}, scope, "a time's guess");
  }
  return given;
}

// A duration for want of a guess: 1, or the geometric mean of its bounds.
double UsualLength(const Interval& allowed) {
  if (allowed.high == INFINITY) return std::max(1.0, 2 * allowed.low);
  if (allowed.low > 0) return std::sqrt(allowed.low) * std::sqrt(allowed.high);
  return std::min(allowed.high / 2, std::sqrt(allowed.high));
}

class HorizonCompiler {
 public:
  explicit HorizonCompiler(Compilation& c) : c_(c), graph_(c.model.graph) {}

  void Run() {
    AddStart();
    for (int phase = 0; phase < c_.phase_count(); ++phase) AddPhase(phase);
    NarrowBackwards();
    GuessForwards();
  }

 private:
  std::string NameOf(int phase, std::string_view what) const {
    const std::string& name = c_.model.phases[phase].name;
    if (!name.empty()) return Cat(name, ".", what);
    return what == "duration" ? "tf - t0" : std::string(what);
  }

  Value AddStatic(std::string name, const Bounds& bounds, Moment& moment) {
    moment.unknown = c_.model.statics.size();
    c_.model.statics.push_back({.name = std::move(name),
                                .role = Variable::Role::kTime,
                                .symbol = graph_.Symbol(),
                                .bounds = bounds,
                                .guess_given = moment.time_guess || moment.length_guess});
    return {.expr = c_.model.statics.back().symbol, .uses = kUsesStatic};
  }

  Value Combine(Op op, const Value& a, const Value& b) {
    return {graph_.Make(op, a.expr, b.expr), Apply(op, a.number, b.number), a.uses | b.uses};
  }

  void AddStart() {
    const Placed<v1::Time>& time = c_.declarations.phases[0].initial;
    const GivenTime given = time ? LowerTime(c_, time, 0) : GivenTime{{{0}, {0}}};
    Moment start{.range = {given.bounds.lower.value, given.bounds.upper.value},
                 .time_guess = given.guess};
    start.time = given.IsFixed() ? given.Fixed() : AddStatic("t0", given.bounds, start);
    c_.lowering.SetStart(start.time);
    moments_.push_back(start);
  }

  // A later phase may repeat the time where it starts, but not change it.
  void CheckRepeatedStart(int phase) {
    const Placed<v1::Time>& time = c_.declarations.phases[phase].initial;
    if (phase == 0 || !time) return;
    const Value& start = moments_.back().time;
    const std::string_view text = Trimmed(time->value());
    if (!text.empty() && text != "free") {
      const Value given = c_.lowering.Lower({time->value(), time.site}, phase);
      if (given.expr == start.expr) return;
      if (given.IsConstant() && start.IsConstant() &&
          IsWithin(given.number, {start.AsNumber(), start.AsNumber()}))
        return;
    } else if (!time->has_bounds() && time->guess().empty() && !start.IsConstant()) {
      return;
    }
    FailAt(time.site,
           Cat("phase ", Quoted(c_.model.phases[phase].name), " starts when ",
               Quoted(c_.model.phases[phase - 1].name), " ends; leave out its 'initial' time"));
  }

  void AddPhase(int phase) {
    CheckRepeatedStart(phase);
    const DeclaredPhase& declared = c_.declarations.phases[phase];
    Moment end;
    const Value duration = declared.duration ? EndByDuration(phase, declared.duration, end)
                                             : EndByFinalTime(phase, declared.final, end);
    c_.lowering.SetEnd(phase, end.time, duration);
    moments_.push_back(end);
  }

  // This and the next return the duration.
  Value EndByDuration(int phase, const Placed<v1::Time>& time, Moment& end) {
    const Moment& start = moments_.back();
    GivenTime given = LowerTime(c_, time, phase);
    if (given.bounds.upper.value <= 0) {
      FailIn({time->value(), time.site},
             Cat("a duration must be positive, but it is ", given.IsFixed() ? "" : "at most ",
                 given.bounds.upper.value));
    }
    if (given.bounds.lower.value <= 0) given.bounds.lower = {0};
    end.length = {given.bounds.lower.value, given.bounds.upper.value};
    end.range = {start.range.low + end.length.low, start.range.high + end.length.high};
    end.length_guess = given.guess;
    end.unknown_is_length = true;
    const Value duration =
        given.IsFixed() ? given.Fixed() : AddStatic(NameOf(phase, "duration"), given.bounds, end);
    end.time = Combine(Op::kAdd, start.time, duration);
    if (end.range.low == INFINITY ||
        (end.time.IsConstant() && end.time.number == start.time.number)) {
      FailAt(time.site, "the duration is out of scale with the time where it starts");
    }
    return duration;
  }

  Value EndByFinalTime(int phase, const Placed<v1::Time>& time, Moment& end) {
    const Moment& start = moments_.back();
    const GivenTime given = LowerTime(c_, time, phase);
    Bounds bounds = given.bounds;
    if (bounds.upper.value <= start.range.low) {
      FailIn({time->value(), time.site},
             Cat("the final time must come after the initial time, but it is ",
                 given.IsFixed() ? "" : "at most ", bounds.upper.value, " and the initial time is ",
                 start.time.IsConstant() ? "" : "at least ", start.range.low));
    }
    end.range = {std::max(bounds.lower.value, start.range.low), bounds.upper.value};
    end.time_guess = given.guess;
    if (given.IsFixed()) {
      end.time = given.Fixed();
      KeepStartBefore(phase, end.time);
    } else if (start.time.IsConstant()) {
      if (bounds.lower.value <= start.time.number) bounds.lower = start.time.AsNumber();
      end.time = AddStatic(NameOf(phase, "tf"), bounds, end);
    } else {
      // The unknown is the duration, so that not even a trial step can make time run backwards.
      end.unknown_is_length = true;
      const Value duration = AddStatic(NameOf(phase, "duration"), {.lower = {0}}, end);
      end.time = Combine(Op::kAdd, start.time, duration);
      if (bounds.lower.value <= start.range.low) bounds.lower = {-INFINITY};
      if (!bounds.IsFree()) {
        c_.model.junctions[0].constraints.push_back({NameOf(phase, "tf"), end.time.expr, bounds});
      }
      return duration;
    }
    const Value duration = Combine(Op::kSub, end.time, start.time);
    if (duration.IsConstant() && std::isinf(duration.number))
      FailAt(time.site, "the duration overflows");
    return duration;
  }

  // By a bound if the start is one unknown away from a fixed time, else by a constraint.
  void KeepStartBefore(int phase, const Value& end) {
    const Moment& start = moments_.back();
    if (start.range.high <= end.number) return;
    if (start.unknown && (!start.unknown_is_length || moments_[phase - 1].time.IsConstant())) {
      const Value limit =
          start.unknown_is_length ? Combine(Op::kSub, end, moments_[phase - 1].time) : end;
      c_.model.statics[*start.unknown].bounds.upper = limit.AsNumber();
      return;
    }
    c_.model.junctions[0].constraints.push_back({.name = NameOf(phase, "duration"),
                                                 .value = graph_.Sub(end.expr, start.time.expr),
                                                 .bounds = {.lower = {0}},
                                                 .internal = true});
  }

  // Leaves in each range only the times from which the later bounds can be met.
  void NarrowBackwards() {
    for (size_t j = moments_.size() - 1; j > 0; --j) {
      const Moment& end = moments_[j];
      Interval& range = moments_[j - 1].range;
      if (moments_[j - 1].time.IsConstant()) continue;
      range = {std::max(range.low, end.range.low - end.length.high),
               std::min(range.high, end.range.high - end.length.low)};
    }
  }

  // The first junction from `j` on whose time is fixed or guessed, with that time.
  std::optional<std::pair<size_t, double>> NextKnown(size_t j) const {
    for (; j < moments_.size(); ++j) {
      if (moments_[j].time.IsConstant()) return std::pair(j, moments_[j].time.number);
      if (moments_[j].time_guess) return std::pair(j, *moments_[j].time_guess);
    }
    return std::nullopt;
  }

  double GuessStart() const {
    const Moment& start = moments_[0];
    if (start.time.IsConstant()) return start.time.number;
    if (start.time_guess) return MoveInside(*start.time_guess, start.range.low, start.range.high);
    const auto known = NextKnown(1);
    return PickInside(known && known->second <= 0 ? known->second - 1 : 0, start.range.low,
                      start.range.high);
  }

  double GuessLength(size_t j, double start) const {
    const Moment& end = moments_[j];
    const Interval allowed{std::max(end.length.low, end.range.low - start),
                           std::min(end.length.high, end.range.high - start)};
    const double given = end.time_guess ? *end.time_guess - start : end.length_guess.value_or(0);
    if (given > 0) return MoveInside(given, allowed.low, allowed.high);
    if (const auto known = NextKnown(j + 1)) {
      const double share = (known->second - start) / static_cast<double>(known->first - j + 1);
      if (allowed.low < share && share < allowed.high) return share;
    }
    return UsualLength(allowed);
  }

  void GuessForwards() {
    double time = GuessStart();
    SetGuess(moments_[0], time);
    for (size_t j = 1; j < moments_.size(); ++j) {
      const Moment& end = moments_[j];
      if (!end.unknown) {
        time = end.time.IsConstant() ? end.time.number : time + end.length.low;
        continue;
      }
      const double length = GuessLength(j, time);
      time += length;
      SetGuess(end, end.unknown_is_length ? length : time);
    }
  }

  void SetGuess(const Moment& moment, double guess) {
    if (!moment.unknown) return;
    Variable& unknown = c_.model.statics[*moment.unknown];
    if (!std::isfinite(guess)) {
      FailAt({.section = "time"},
             Cat("the bounds on ", Quoted(unknown.name), " are too large to compute with"));
    }
    unknown.guess = graph_.Constant(guess);
  }

  Compilation& c_;
  Graph& graph_;
  std::vector<Moment> moments_;
};

}  // namespace

void CompileHorizon(Compilation& c) { HorizonCompiler(c).Run(); }

}  // namespace bolza
