#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <iterator>

#include "core/model/summary.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

namespace fs = std::filesystem;
using testing::ElementsAre;
using testing::HasSubstr;

constexpr char kCart[] = R"(time: {final: 1}
states:
  x: {initial: 0, bounds: [-inf, 2]}
controls:
  u: {}
dynamics:
  x: atan2(u, x)
minimize: integral(u^2)
)";

std::string Understood(const std::string& text) {
  const absl::StatusOr<ParsedProblem> parsed = Read(text);
  return parsed.ok() ? parsed->problem.DebugString() : parsed.status().ToString();
}

std::string Widened(const std::string& ascii, size_t width, bool big_endian) {
  std::string out(ascii.size() * width, '\0');
  for (size_t i = 0; i < ascii.size(); ++i)
    out[i * width + (big_endian ? width - 1 : 0)] = ascii[i];
  return out;
}

std::string Replaced(std::string text, const std::string& from, const std::string& to) {
  for (size_t at = 0; (at = text.find(from, at)) != std::string::npos; at += to.size()) {
    text.replace(at, from.size(), to);
  }
  return text;
}

TEST(Reader, GivesTheCleanResultForEveryWayOfSaving) {
  const std::string cart = kCart;
  ASSERT_TRUE(Read(cart).ok());
  for (const std::string& text :
       {"\xEF\xBB\xBF" + cart, "\xFF\xFE" + Widened(cart, 2, false),
        "\xFE\xFF" + Widened(cart, 2, true), Widened(cart, 2, false), Widened(cart, 4, true),
        Replaced(cart, "\n", "\r\n"), Replaced(cart, "\n", "\r"), Replaced(cart, ": ", ":\t"),
        Replaced(cart, "\n", "\t\n\t# note\n"), Replaced(cart, " ", "\u00A0"),
        "# 20 \xB0"
        "C\n" +
            cart,
        "---\n" + cart + "---\n", "```yaml\n" + cart + "```\n", Replaced(cart, "u: {}", "u:"),
        Replaced(cart, "u: {}", "[u]"), Replaced(cart, "x: atan2(u, x)", "{x: atan2(u,x)}"),
        Replaced(cart, "-inf", "null"),
        Replaced(cart, "initial: 0,", "<<: {initial: 0, bounds: [0, 1]},"),
        std::string("{\n\t\"time\":{\"final\":1},\n\t// The cart.\n"
                    R"j("states":{"x":{"initial":0,"bounds":[null,2]}},"controls":{"u":{}},)j"
                    R"j("dynamics":{"x":"atan2(u, x)"},"minimize":"integral(u^2)"})j")}) {
    EXPECT_EQ(Understood(text), Understood(cart)) << text;
  }
}

TEST(Reader, ReadsTheSurrogatePairsOfJson) {
  EXPECT_EQ(Read(R"({"name": "a \ud83d\ude80 b"})")->problem.name(), "a \U0001F680 b");
}

TEST(Reader, KeepsCommasBetweenParentheses) {
  const v1::Problem problem = Read(
                                  "definitions: {a: max(x, 0), b: if(x > 0, min(1, 2), 0)}\n"
                                  "states: {x: {bounds: [min(1, 2), max(3, 4)]}}")
                                  ->problem;
  EXPECT_EQ(problem.definitions(0).expression(), "max(x, 0)");
  EXPECT_EQ(problem.definitions(1).expression(), "if(x > 0, min(1, 2), 0)");
  EXPECT_EQ(problem.states(0).bounds().high(), "max(3, 4)");
}

TEST(Reader, TreatsTheWordsOfYamlAndMathematicsAsNames) {
  const Model model = Compiled(R"(
constants: {e: 2, no: 3, on: 5, gamma: 7, lambda: 11, sin: 13, null: 1}
time: {final: 1}
states: {y: {}}
dynamics: {y: e*no*on*gamma*lambda*sin*null + sin(y)}
minimize: 0)");
  EXPECT_EQ(At(model, model.phases[0].dynamics[0]), 30030);
}

TEST(Reader, MapsTheSolverSection) {
  const absl::StatusOr<ParsedProblem> parsed = Read(R"(solver:
  method: sqp
  tolerance: 1.0D-8
  intervals: 1e2
  degree: 4
  scheme: gauss
  no-refine: true
  option: {mu: 0.1}
  set: {a: 2*pi}
  random-guess: 18446744073709551615
  random_range: .5
  time-limit: 3
  max_iterations: 70
  starts: 2)");
  ASSERT_TRUE(parsed.ok()) << parsed.status();
  EXPECT_EQ(
      parsed->problem.solver().ShortDebugString(),
      R"(method: "sqp" set { key: "a" value: "2*pi" } tolerance: 1e-08 intervals: 100 degree: 4 )"
      R"(scheme: SCHEME_GAUSS refine: false method_options { key: "mu" value: "0.1" } )"
      "random_guess: 18446744073709551615 random_range: 0.5 time_limit: 3 max_iterations: 70 "
      "starts: 2");
  EXPECT_EQ(ErrorAt(&parsed->source, "solver.time_limit", "bad").message(), "p.yaml:12:15: bad");
  EXPECT_EQ(ErrorAt(&parsed->source, "solver.method_options.mu", "bad").message(),
            "p.yaml:8:16: bad");
  EXPECT_EQ(DiagnosticOf(ErrorAt(&parsed->source, "solver.memory_limit", "bad"))->line(), 0);
}

TEST(Loader, AttachesTheTableFilesBesideTheProblem) {
  const fs::path folder =
      fs::path(testing::TempDir()) / ("bolza-loader-" + std::to_string(getpid()));
  fs::create_directories(folder / "problem");
  std::ofstream(folder / "outside.csv") << "0,1\n";
  std::ofstream(folder / "problem/d.csv") << "0,1\n1,3\n";
  std::ofstream(folder / "problem/p.yaml")
      << "tables: {f: {file: d.csv}, g: {file: ../outside.csv}}";
  const absl::StatusOr<v1::ProblemFile> file = LoadProblemFile(folder / "problem/p.yaml");
  const absl::Status missing = LoadProblemFile(folder / "none.yaml").status();
  const absl::Status directory = LoadProblemFile(folder).status();
  fs::remove_all(folder);
  ASSERT_TRUE(file.ok());
  EXPECT_EQ(file->table_files().size(), 1);
  EXPECT_EQ(file->table_files().at("d.csv"), "0,1\n1,3\n");
  EXPECT_THAT(std::string(missing.message()),
              HasSubstr("none.yaml: cannot read the file: No such"));
  EXPECT_THAT(std::string(directory.message()), HasSubstr("Is a directory"));
}

TEST(Examples, AllAreUnderstoodWithoutWarnings) {
  int count = 0;
  for (const fs::path& path : fs::directory_iterator(BOLZA_SOURCE_DIR "/examples")) {
    if (path.extension() != ".yaml") continue;
    const absl::StatusOr<ParsedProblem> parsed = ReadProblem(*LoadProblemFile(path));
    ASSERT_TRUE(parsed.ok()) << parsed.status();
    const absl::StatusOr<Model> model = Compile(parsed->problem, {}, &parsed->source);
    ASSERT_TRUE(model.ok()) << model.status();
    EXPECT_EQ(Summarize(parsed->problem, *model).warnings_size(), 0) << path;
    ++count;
  }
  EXPECT_GE(count, 40);
}

TEST(Summary, SaysWhatWasUnderstood) {
  const absl::StatusOr<ParsedProblem> parsed = Read(R"(constants: {a: 2, spare: 3*a}
time: {initial: 1, final: free}
states: {x: {initial: 0, bounds: [0, 1], guess: 90}}
controls: {u: {}}
dynamics: {x: u}
maximize: final(x)
constraints:
  - {name: band, require: -x <= u <= x}
  - integral(u^2) <= a)");
  const v1::ProblemSummary summary =
      Summarize(parsed->problem, *Compile(parsed->problem, {}), &parsed->source);
  EXPECT_EQ(summary.objective(), "maximize final(x)");
  EXPECT_EQ(summary.constants().at("spare"), 6);
  EXPECT_EQ(summary.phases(0).time(), "from 1 to a free time");
  EXPECT_THAT(summary.phases(0).states(), ElementsAre("x"));
  EXPECT_THAT(summary.phases(0).path_constraints(), ElementsAre("band"));
  EXPECT_THAT(summary.boundary_constraints(), ElementsAre("initial x", "integral(u^2) <= a"));
  ASSERT_EQ(summary.warnings_size(), 2);
  EXPECT_EQ(FormatDiagnostic(summary.warnings(0)),
            "p.yaml:1:19: the constant 'spare' is never used");
  EXPECT_THAT(FormatDiagnostic(summary.warnings(1)),
              HasSubstr("p.yaml:3:42: the guess 90 for 'x'"));
}

}  // namespace
}  // namespace bolza
