#include <pthread.h>

#include <functional>

#include "core/expr/parser.h"
#include "core/model/limits.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

using testing::HasSubstr;

// Adds to `text` the sections of a valid problem that it lacks.
std::string Completed(std::string text) {
  for (const std::string section : {"time: {final: 1}", "states: {x: {}}", "controls: {u: {}}",
                                    "dynamics: {x: u}", "minimize: 0"}) {
    const std::string key = "\n" + section.substr(0, section.find(':') + 1);
    const bool timed = key == "\ntime:" && text.find("phases:") != std::string::npos;
    if (("\n" + text).find(key) == std::string::npos && !timed) text += "\n" + section;
  }
  return text;
}

// A $ in the text marks where the mistake must be reported.
struct Case {
  std::string text;
  std::string message;
  std::string suggestion;
};

void ExpectMistakes(std::initializer_list<Case> cases) {
  for (Case c : cases) {
    SCOPED_TRACE(c.text);
    const size_t mark = c.text.find('$');
    const std::string before = c.text.substr(0, mark);
    const std::string line = before.substr(before.rfind('\n') + 1);
    const v1::Diagnostic found = MistakeIn(Completed(c.text.erase(mark, 1)));
    EXPECT_THAT(found.message(), HasSubstr(c.message));
    EXPECT_EQ(found.suggestion(), c.suggestion);
    EXPECT_EQ(found.line(), 1 + std::count(before.begin(), before.end(), '\n'));
    EXPECT_EQ(found.column(), 1 + std::count_if(line.begin(), line.end(),
                                                [](char b) { return (b & 0xC0) != 0x80; }));
  }
}

TEST(Mistakes, HaveFileLineColumnTextAndSuggestion) {
  const absl::Status status =
      TryCompile(Completed("constants: {mass: 2}\ndynamics:\n  x: u/mas")).status();
  EXPECT_EQ(status.message(),
            "p.yaml:3:8: unknown name 'mas' (in \"u/mas\"); did you mean 'mass'?");
  EXPECT_EQ(DiagnosticOf(status)->text(), "mas");
  EXPECT_EQ(DiagnosticOf(status)->path(), "dynamics.x");
  EXPECT_EQ(StatusOf(*DiagnosticOf(status)), status);
}

TEST(Mistakes, HaveExactColumnsInEveryKindOfScalar) {
  for (const char* text :
       {"dynamics: {x: u + $w}", "dynamics: {x: 'u + $w'}", "dynamics: {x: \"\\u0075\\t+ $w\"}",
        "dynamics:\n  x: u +\n    x*$w", "dynamics:\n  x: >-  # note\n    u +\n    x*$w",
        "dynamics:\n  x: |\n    u\n    + $w", "dynamics:\n  x: \"u + \\\n    $w\"",
        "dynamics: {x: atan2(u,   $w)}", "dynamics: {x: &rate !!str u + $w}",
        "constants: {θ: 1}\ndynamics: {x: θ·θ − $w}", "constraints:\n- {name: a, require: x <= $w}",
        "states: {x: {bounds: [0, 2*$w]}}", "states: {x: {guess: [0, 1, $w]}}",
        "tables: {f: {axes: [[0, 1]], values: [0, $w]}}", "time: {final: [0, $w]}",
        "phases: {a: {time: {final: 1}, definitions: {d: $w}}}",
        "constants: {a: 1}\nsolver: {set: {a: 2*$w}}"}) {
    ExpectMistakes({{text, "unknown name 'w'"}});
  }
}

TEST(Mistakes, InYaml) {
  ExpectMistakes({
      {"states:\n$\tx: {}", "indent with spaces"},
      {"states:\n  x: ${initial: 0\n  v: {}", "never closed"},
      {"name: $\"cart", "quote is never closed"},
      {"states:\n    x: {}\n  $v: {}", "indentation"},
      {"description: a$: b", "unexpected ':'"},
      {"name: a\n$minimize tf\ndescription: b", "expected 'key: value'"},
      {"name: a\n$name: b", "'name' is repeated; it is first given on line 1"},
      {"constants: {a: 1, $a: 2}", "'a' is repeated"},
      {"name: a\n---\n$name: b", "second document"},
      {"name: &a [$*a]", "no complete anchor"},
      {"name: caf$\xE9", "save the file as UTF-8"},
      {"name: a$\x01", "control character"},
  });
  EXPECT_THAT(MistakeIn("# nothing\n").message(), HasSubstr("empty"));
}

TEST(Mistakes, InKeysAndShapes) {
  ExpectMistakes({
      {"$constriants: []", "unknown key 'constriants'", "constraints"},
      {"$objective: tf", "unknown key", "minimize"},
      {"states: {x: {$inital: 0}}", "unknown key 'inital' in 'states.x'", "initial"},
      {"states: {x: {$initial:0}}", "a colon and a space", "initial: 0"},
      {"states: {x: {initial: 0,$5}}", "decimal point"},
      {"controls: {u: {$initial: 0}}", "the keys are bounds, guess, scale"},
      {"states: {x: {bounds: $[0, 1, 2]}}", "must be a range [low, high], but it is a list of 3"},
      {"states: {x: $5}", "must be a mapping"},
      {"constraints: $x <= 1", "must be a list"},
      {"constraints: [${name: a}]", "needs 'require'"},
      {"minimize: tf\n$maximize: tf", "not both"},
      {"tables: {f: {file: a, interpolation: $lineer}}", "one of cubic", "linear"},
      {"solver: {$tolerence: 1}", "unknown key", "tolerance"},
      {"solver: {degree: $2.5}", "whole number"},
      {"solver: {refine: true, $no-refine: true}", "repeated"},
      {"solver: {$warm-start: a.json}", "--warm-start"},
      {"constants: {mass: 1}\nsolver: {set: {$mas: 2}}", "no constant 'mas'", "mass"},
  });
}

TEST(Mistakes, InNames) {
  ExpectMistakes({
      {"constants: {$tf: 1}", "reserved"},
      {"constants: {$v-max: 1}", "cannot be a name", "v_max"},
      {"constants: {x: 1}\nstates: {$x: {}}", "already declared under 'constants'"},
      {"tables: {$sin: {axes: [[0]], values: [0]}}", "function 'sin'"},
      {"definitions: {a: b, $b: 2*a}", "cycle b -> a -> b"},
      {"constants: {a: f(0)}\ntables: {$f: {axes: [[0]], values: [a]}}", "cycle f -> a -> f"},
      {"definitions: {unused: $X}", "unknown name 'X'", "x"},
      {"constants: {\u00B5: 1, α: $\u03BC}", "unknown name", "\u00B5"},
      {"dynamics: {$dx/dt: u}", "not declared under 'states'", "x"},
      {"states: {x: {}, $v: {}}", "'v' has no entry under 'dynamics'"},
      {"dynamics: {x: $ln(u)}", "unknown function", "log"},
      {"dynamics: {x: $u(t)}", "a value, not a function", "u"},
      {"dynamics: {x: $atan(u, x)}", "takes 1 argument, not 2", "atan2"},
      {"dynamics: {x: 2$u}", "operator is missing", "2*u"},
      {"constraints: [{name: a, require: x <= 1}, {name: $a, require: u <= 1}]", "already named"},
  });
}

TEST(Mistakes, InWhatAnExpressionUses) {
  ExpectMistakes({
      {"minimize: $u^2", "the objective cannot use 'u', which is a control", "integral(u^2)"},
      {"definitions: {d: x}\nminimize: final(x) + $d", "depends on a state", "final(d)"},
      {"dynamics: {x: u + $final(x)}", "the dynamics cannot use 'final(x)'"},
      {"minimize: integral(x - $final(x))", "a functional cannot use 'final(x)'"},
      {"constraints: [x <= $initial(x)]", "along the path cannot use"},
      {"controls: {u: {bounds: [0, 2*$x]}}", "a bound cannot use 'x'"},
      {"controls: {u: {guess: $x}}", "a guess cannot use 'x'"},
      {"constants: {a: $tf}", "cannot depend on the time"},
      {"parameters: {p: {}}\ntime: {final: $p}", "a fixed time cannot use 'p'"},
      {"dynamics: {x: 1 + $(u > 0)}", "where a value is needed"},
      {"dynamics: {x: if($u, 1, 0)}", "must be a comparison", "u > 0"},
      {"constraints: [$x + 1]", "has none"},
      {"constraints: [$0 <= x >= 1]", "must have the form"},
      {"constraints: [{require: final(x) <= 1, $fraction: [0, 1]}]", "holds once"},
      {"constraints: [{require: x <= 1, fraction: $[0, 2]}]", "within [0, 1]"},
  });
}

TEST(Mistakes, InValues) {
  ExpectMistakes({
      {"constants: {a: -4, b: 1 + $sqrt(a)}", "'sqrt(a)' is not a number: its operand is -4"},
      {"constants: {m: 0}\ndynamics: {x: 1 + $u/m}", "'u/m' divides by zero"},
      {"constants: {m: inf}\nconstraints: [$x - m <= 0]", "'x - m' is infinite"},
      {"controls: {u: {bounds: [$1, -1]}}", "low end is above its high end"},
      {"states: {x: {initial: $5, bounds: [0, 1]}}",
       "initial value of 'x', 5, is outside its bounds [0, 1]"},
      {"states: {x: {initial: 0, final: 1, $periodic: true}}", "starts at 0 and ends at 1"},
      {"states: {x: {scale: $0}}", "must be positive"},
      {"constraints: [$tf >= 2]", "can never hold"},
      {"constraints: [$2 <= x <= 1]", "can never hold"},
      {"time: {initial: 2, final: $1}", "must come after"},
      {"time: {final: $inf}", "must be finite"},
      {"time: {duration: $0}", "must be positive"},
      {"time: {final: 1, $duration: 1}", "not both"},
      {"$time: {initial: 0}", "needs 'time' with a 'final'"},
      {"tables: {f: {axes: [[0, 1, $1]], values: [0, 1, 2]}}", "must rise"},
      {"tables: {f: {axes: [[0, 1]], $values: [0, 1, 2]}}", "3 values here for the 2 points"},
      {"tables: {f: {axes: [[0, 2]], values: [0, 1]}}\nminimize: sampled($f, x)",
       "t = 2, outside the horizon"},
      {"tables: {f: {axes: [[0]], values: [0]}}\ntime: {final: free}\nminimize: $sampled(f, x)",
       "needs fixed"},
  });
}

TEST(Mistakes, InPhases) {
  const std::string burn = "phases:\n  burn: {time: {final: 1}, definitions: {d: x}}\n";
  ExpectMistakes({
      {burn + "minimize: $burm.final(x)", "no phase 'burm'", "burn"},
      {burn + "minimize: $burn.x", "can follow a phase's name", "burn.final(x)"},
      {burn + "  $coast: {}", "phase 'coast' needs 'time'"},
      {burn + "  coast: {time: {$initial: 2, final: 3}}", "starts when 'burn' ends"},
      {burn + "  coast: {time: {final: 3}}\nconstraints: [$d <= 1]",
       "not declared in phase 'coast'"},
      {burn + "  coast: {time: {final: 3}, controls: {$x: {}}}", "already declared under 'states'"},
  });
}

TEST(Mistakes, InAMessageAreFoundAlikeAndNamedByPath) {
  const v1::Problem valid = Read(Completed("name: a"))->problem;
  const auto message = [&](const std::function<void(v1::Problem&)>& spoil) {
    v1::Problem problem = valid;
    spoil(problem);
    const absl::Status status = Compile(problem, {}).status();
    EXPECT_TRUE(DiagnosticOf(status).has_value());  // So it parses as UTF-8.
    return std::string(status.message());
  };
  EXPECT_EQ(message([](auto& p) { p.mutable_dynamics(0)->set_expression("w"); }),
            "dynamics.x: unknown name 'w'");
  EXPECT_THAT(message([](auto& p) { p.add_states()->set_name("x"); }),
              HasSubstr("already declared"));
  EXPECT_THAT(message([](auto& p) { *p.add_dynamics() = p.dynamics(0); }),
              HasSubstr("already declared"));
  EXPECT_THAT(message([](auto& p) { p.add_states()->set_name("\xFF"); }),
              HasSubstr("cannot be a name"));
  EXPECT_THAT(message([](auto& p) { p.set_minimize("1 + \xC3"); }), HasSubstr("UTF-8"));
  EXPECT_THAT(message([](auto& p) { p.clear_objective(); }), HasSubstr("needs 'minimize'"));
  EXPECT_THAT(message([](auto& p) { p.add_tables()->set_name("f"); }), HasSubstr("0 axes"));
  EXPECT_THAT(message([](auto& p) { p.add_phases(); }), HasSubstr("needs a name"));
  EXPECT_THAT(message([](auto& p) { p.mutable_controls(0)->set_periodic(true); }),
              HasSubstr("only a state"));
}

// Each # becomes the number of the repeat, and each @ the next.
std::string Repeated(const std::string& piece, size_t count) {
  std::string out;
  for (size_t i = 0; i < count; ++i) {
    for (const char c : piece)
      out += c == '#' ? std::to_string(i) : c == '@' ? std::to_string(i + 1) : std::string(1, c);
  }
  return out;
}

TEST(Limits, AreStatedAndRefused) {
  const std::string phases = "phases:\n" + Repeated("  p#: {time: {duration: 1}}\n", kMaxPhases);
  for (const auto& [text, message] : std::initializer_list<std::pair<std::string, const char*>>{
           {std::string(kMaxFileBytes + 1, '#'), "larger than the limit of 4 MiB"},
           {"name: " + std::string(100'000, '['), "limit of 32 levels"},
           {"a0: &a0 [x]\n" + Repeated("a@: &a@ [*a#, *a#, *a#]\n", 50), "aliases"},
           {"%TAG ! a\n---\nname: a", "%TAG"},
           {"minimize: " + std::string(10'000, '('), "limit of 100 levels"},
           {"minimize: " + Repeated("1+", kMaxExpressionBytes / 2) + "1", "limit of 100000 bytes"},
           {"controls:\n" + Repeated("  u#: {}\n", kMaxVariables + 1), "the limit is 1000"},
           {"constants:\n" + Repeated("  c#: 1\n", kMaxDefinitions + 1), "the limit is 10000"},
           {phases + "  more: {}", "the limit is 100"},
           {phases + "dynamics: {x: " + Repeated("u+", 20'000) + "u}", "limit of 1000000 numbers"},
           {"constraints:\n" + Repeated("- integral(u + #) <= 1\n", kMaxAddedVariables + 1),
            "the limit is 500"}}) {
    EXPECT_THAT(MistakeIn(Completed(text)).message(), HasSubstr(message));
  }
}

void RunOnSmallStack(std::function<void()> work) {
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, 1 << 20);
  pthread_t thread;
  const auto run = [](void* function) -> void* {
    (*static_cast<std::function<void()>*>(function))();
    return nullptr;
  };
  ASSERT_EQ(pthread_create(&thread, &attributes, run, &work), 0);
  pthread_join(thread, nullptr);
  pthread_attr_destroy(&attributes);
}

TEST(Limits, TheLongestChainsAndDeepestNestsFitASmallStack) {
  const size_t links = kMaxDefinitions - 1;
  const std::string last = std::to_string(links);
  const std::string text =
      Completed("constants:\n" + Repeated("  c#: c@ + 1\n", links) + "  c" + last +
                ": 0\ndefinitions:\n" + Repeated("  d#: d@/4 + 3*d@/4\n", links) + "  d" + last +
                ": final(x)\nminimize: d0\ndynamics:\n  x: " +
                Repeated("1 + 1*-abs(", kMaxExpressionNesting) + "x" +
                Repeated(")^1", kMaxExpressionNesting));
  absl::StatusOr<Model> model;
  RunOnSmallStack([&] { model = TryCompile(text); });
  ASSERT_TRUE(model.ok()) << model.status();
  EXPECT_EQ(model->constants[0].value, links);
  EXPECT_DOUBLE_EQ(At(*model, model->junctions[1].cost, {{"x", 3}}), 3);
  EXPECT_EQ(At(*model, model->phases[0].dynamics[0], {{"x", 0.25}}), 0.25);
}

}  // namespace
}  // namespace bolza
