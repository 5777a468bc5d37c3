#include "client/cli/arguments.h"

#include <cmath>
#include <iostream>
#include <limits>

#include "CLI/App.hpp"
#include "CLI/Config.hpp"
#include "CLI/Formatter.hpp"
#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/terminal.h"
#include "core/model/diagnostic.h"

namespace bolza::cli {
namespace {

using Options = v1::SolveOptions;
using Parse = std::function<void(const std::string&)>;

// Text that goes into a message must be UTF-8.
const std::string& Utf8(const std::string& flag, const std::string& text) {
  if (!IsUtf8(text)) throw CLI::ValidationError(flag, "the text is not UTF-8");
  return text;
}

template <typename T>
T Number(const std::string& flag, const std::string& text) {
  T value{};
  if constexpr (std::is_floating_point_v<T>) {
    if (absl::SimpleAtod(text, &value) && !std::isnan(value)) return value;
    throw CLI::ValidationError(flag, absl::StrCat("'", text, "' is not a number"));
  } else {
    if (absl::SimpleAtoi(text, &value)) return value;
    throw CLI::ValidationError(flag, absl::StrCat("'", text, "' is not a whole number up to ",
                                                  std::numeric_limits<T>::max()));
  }
}

int Count(const std::string& flag, const std::string& text, int low, int high) {
  const int count = Number<int>(flag, text);
  if (count >= low && count <= high) return count;
  throw CLI::ValidationError(flag, absl::StrCat(count, " is not between ", low, " and ", high));
}

// Declares the options of a command under a heading. Of an option given twice, the last counts.
class Group {
 public:
  Group(CLI::App& command, std::string heading) : command_(command), heading_(std::move(heading)) {}

  CLI::Option* Value(const std::string& flag, const char* kind, const char* help,
                     const Parse& parse) {
    return command_.add_option_function<std::string>(flag, parse, help)
        ->type_name(kind)
        ->group(heading_)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  }

  CLI::Option* Text(const std::string& flag, const char* kind, const char* help,
                    std::string& value) {
    return Value(flag, kind, help, [&value](const std::string& text) { value = text; });
  }

  CLI::Option* Switch(const std::string& flag, const char* help, bool& value) {
    return command_.add_flag(flag, value, help)->group(heading_);
  }

  // The solver checks the range, so that every client gets the same message.
  template <typename T>
  void Field(const std::string& flag, const char* kind, const char* help, Options& options,
             void (Options::*set)(T)) {
    Value(flag, kind, help,
          [=, &options](const std::string& text) { (options.*set)(Number<T>(flag, text)); });
  }

  void Pairs(const std::string& flag, const char* help,
             google::protobuf::Map<std::string, std::string>& pairs) {
    const auto parse = [=, &pairs](const CLI::results_t& texts) {
      for (const std::string& text : texts) {
        const size_t equals = Utf8(flag, text).find('=');
        if (equals == std::string::npos || equals == 0) {
          throw CLI::ValidationError(flag, absl::StrCat("'", text, "' is not NAME=VALUE"));
        }
        pairs[text.substr(0, equals)] = text.substr(equals + 1);
      }
      return true;
    };
    command_.add_option(flag, CLI::callback_t(parse), help)
        ->type_name("NAME=VALUE")
        ->group(heading_)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }

 private:
  CLI::App& command_;
  const std::string heading_;
};

void DeclareMesh(CLI::App& command, Options& options) {
  Group group(command, "Mesh");
  group.Field("--intervals", "N", "Equal intervals in the first mesh", options,
              &Options::set_intervals);
  group.Field("--degree", "D", "Collocation points in an interval, 1 to 8", options,
              &Options::set_degree);
  group.Value("--scheme", "radau|gauss", "Where they lie", [&options](const std::string& text) {
    if (text != "radau" && text != "gauss") {
      throw CLI::ValidationError("--scheme", absl::StrCat("'", text, "' is not radau or gauss"));
    }
    options.set_scheme(text == "radau" ? v1::SCHEME_RADAU : v1::SCHEME_GAUSS);
  });
  command
      .add_flag_function(
          "--refine,!--no-refine", [&options](int64_t count) { options.set_refine(count > 0); },
          "Refine the mesh (the default), or keep the first")
      ->group("Mesh");
}

void DeclareProblem(CLI::App& command, Arguments& arguments) {
  Options& options = arguments.options;
  command.add_option("FILE", arguments.file, "The problem, in YAML or JSON")
      ->required()
      ->type_name("");
  Group group(command, "Solver");
  group.Value("--method", "M", "auto, ipm, sqp, scgra, pdp, centers or feasible-directions",
              [&options](const std::string& text) { options.set_method(Utf8("--method", text)); });
  group.Pairs("--set", "Override a constant", *options.mutable_set());
  group.Pairs("--option", "One of the method's own options", *options.mutable_method_options());
  group.Field("--tolerance", "T", "The relative accuracy wanted; 1e-6 by default", options,
              &Options::set_tolerance);
  group.Field("--time-limit", "SECONDS", "Stop then, and keep the best point", options,
              &Options::set_time_limit);
  group.Field("--max-iterations", "N", "Stop then, and keep the best point", options,
              &Options::set_max_iterations);
  DeclareMesh(command, options);
  Group start(command, "Start");
  start.Text("--warm-start", "RESULT.json", "Start from an earlier --json", arguments.warm_start);
  start.Field("--random-guess", "SEED", "Start from random states and controls", options,
              &Options::set_random_guess);
  start.Field("--random-range", "R", "Draw them from [-R, R]; 0.4 by default", options,
              &Options::set_random_range);
  start.Field("--starts", "N", "Solve from N seeded starts, and keep the best", options,
              &Options::set_starts);
}

void DeclareServer(CLI::App& command, ServerArguments& server) {
  Group group(command, "Server");
  group.Text("--server", "ADDRESS", "HOST:PORT, or several with commas", server.address)
      ->envname("BOLZA_SERVER");
  group.Text("--token", "TOKEN", "The bearer token", server.token)->envname("BOLZA_TOKEN");
  group.Text("--token-file", "FILE", "Read it from here", server.token_file)
      ->envname("BOLZA_TOKEN_FILE");
  group.Switch("--tls", "Use TLS, and trust the system's authorities", server.tls)
      ->envname("BOLZA_TLS");
  group.Text("--ca", "FILE", "Use TLS, and trust this authority", server.ca)->envname("BOLZA_CA");
  group.Text("--client-cert", "FILE", "Our certificate, for mutual TLS", server.certificate)
      ->envname("BOLZA_CLIENT_CERT");
  group.Text("--client-key", "FILE", "Its key", server.key)->envname("BOLZA_CLIENT_KEY");
  group
      .Value("--retry", "SECONDS", "How long to wait for a server that is away",
             [&server](const std::string& text) {
               server.retry_seconds = std::clamp(Number<double>("--retry", text), 0.0, 1e9);
             })
      ->envname("BOLZA_RETRY");
}

void DeclareOutput(CLI::App& command, OutputArguments& output) {
  Group group(command, "Output");
  group.Switch("--json", "Print the Solution as JSON", output.json);
  group.Switch("-q,--quiet", "Show no progress", output.quiet);
  group.Text("--csv", "FILE", "Write the trajectory; - is standard output", output.csv);
  group.Value("--samples", "N", "Give it N evenly spaced rows", [&output](const std::string& text) {
    output.samples = Count("--samples", text, 2, 10000000);
  });
  group.Text("--report", "FILE.html", "Write a page of plots", output.report);
}

CLI::App& AddCommand(CLI::App& app, const char* name, const char* help,
                     int (*run)(const Arguments&), Arguments& arguments) {
  return *app.add_subcommand(name, help)->callback([run, &arguments] { arguments.command = run; });
}

void DeclareProblemCommands(CLI::App& app, Arguments& arguments) {
  CLI::App& solve =
      AddCommand(app, "solve", "Solve a problem, here or on a server", RunSolve, arguments);
  DeclareProblem(solve, arguments);
  DeclareOutput(solve, arguments.output);
  DeclareServer(solve, arguments.server);

  CLI::App& check =
      AddCommand(app, "check", "Validate a problem, and say what it means", RunCheck, arguments);
  DeclareProblem(check, arguments);
  Group(check, "Output").Switch("--json", "Print the summary as JSON", arguments.output.json);
  DeclareServer(check, arguments.server);

  CLI::App& submit =
      AddCommand(app, "submit", "Queue a problem, and print the job's id", RunSubmit, arguments);
  DeclareProblem(submit, arguments);
  Group(submit, "Output").Switch("--json", "Print the Job as JSON", arguments.output.json);
  DeclareServer(submit, arguments.server);
  Group(submit, "Server")
      .Value("--request-id", "TEXT", "The same text gives the same job",
             [&](const std::string& text) { arguments.request_id = Utf8("--request-id", text); });
}

void DeclareSweep(CLI::App& app, Arguments& arguments) {
  CLI::App& command =
      AddCommand(app, "sweep", "Solve a problem for many values of constants", RunSweep, arguments);
  SweepArguments& sweep = arguments.sweep;
  command.add_option("--vary", sweep.vary, "Or NAME=FROM:TO:COUNT:log, or NAME=A,B,C; repeatable")
      ->required()
      ->allow_extra_args(false)
      ->type_name("NAME=FROM:TO:COUNT")
      ->group("Sweep")
      ->each([](const std::string& text) { Utf8("--vary", text); });
  Group group(command, "Sweep");
  group.Value(
      "--parallel", "N", "Points at once; one for each processor, or 8 on a server",
      [&](const std::string& text) { sweep.parallel = Count("--parallel", text, 1, 1000); });
  group.Switch("--cold", "Never start from a neighbour's solution", sweep.cold);
  DeclareProblem(command, arguments);
  DeclareOutput(command, arguments.output);
  command.get_option("--json")->description("Print every point and its Solution as JSON");
  command.get_option("--csv")->description("Write the table; - is standard output");
  command.get_option("--samples")->description("Write N rows of each trajectory instead");
  DeclareServer(command, arguments.server);
}

void DeclarePrintCommands(CLI::App& app, Arguments& arguments) {
  AddCommand(app, "examples", "List the built-in examples, or print one", RunExamples, arguments)
      .add_option("NAME", arguments.example, "The example to print")
      ->type_name("");
  AddCommand(app, "schema", "Print the JSON Schema of the problem file", RunSchema, arguments);
  AddCommand(app, "completion", "Print the completion for bash and zsh", RunCompletion, arguments);
}

CLI::App& AddJobCommand(CLI::App& app, const char* name, const char* help,
                        int (*run)(const Arguments&), bool many, Arguments& arguments) {
  CLI::App& command = AddCommand(app, name, help, run, arguments);
  CLI::Option* ids = command.add_option("ID", arguments.ids, many ? "The jobs" : "The job");
  ids->required()->type_name("")->each([](const std::string& id) { Utf8("ID", id); });
  if (!many) ids->expected(1)->allow_extra_args(false);
  DeclareServer(command, arguments.server);
  return command;
}

void DeclareJobCommands(CLI::App& app, Arguments& arguments) {
  CLI::App& watch =
      AddJobCommand(app, "watch", "Show a job's progress and result", RunWatch, false, arguments);
  DeclareOutput(watch, arguments.output);
  CLI::App& result = AddJobCommand(app, "result", "Wait for a job, and show its result", RunResult,
                                   false, arguments);
  DeclareOutput(result, arguments.output);
  result.add_flag("--no-wait", arguments.no_wait, "Fail if the job is not done");
  AddJobCommand(app, "cancel", "Stop jobs; each keeps its best point", RunCancel, true, arguments);
  AddJobCommand(app, "delete", "Forget jobs that are done", RunDelete, true, arguments);

  CLI::App& list = AddCommand(app, "list", "List your jobs, newest first", RunList, arguments);
  Group group(list, "Output");
  group.Switch("--json", "Print the jobs as JSON", arguments.output.json);
  group.Value("--state", "STATE", "queued, running or done", [&](const std::string& text) {
    if (!v1::Job::State_Parse("STATE_" + absl::AsciiStrToUpper(text), &arguments.state)) {
      throw CLI::ValidationError("--state", "use queued, running or done");
    }
  });
  group.Value("--limit", "N", "At most this many", [&](const std::string& text) {
    arguments.limit = Count("--limit", text, 1, std::numeric_limits<int>::max());
  });
  DeclareServer(list, arguments.server);

  DeclareServer(AddCommand(app, "health", "Ask whether a server takes work", RunHealth, arguments),
                arguments.server);
}

// Names the first word that the command does not take, and what may have been meant.
std::string DescribeUnknown(const CLI::App& command, const std::string& word) {
  std::vector<std::string> names;
  for (const CLI::App* choice : command.get_subcommands({})) names.push_back(choice->get_name());
  const bool is_command = !names.empty() && !word.starts_with('-');
  for (const CLI::Option* option : command.get_options()) {
    for (const std::string& name : option->get_lnames()) names.push_back("--" + name);
  }
  const std::vector<std::string_view> views(names.begin(), names.end());
  const std::string nearest(NearestWord(word.substr(0, word.find('=')), views));
  return absl::StrCat(is_command ? "unknown command '" : "unexpected argument '", word, "'",
                      nearest.empty() ? "" : "; did you mean '" + nearest + "'?");
}

}  // namespace

std::optional<int> ParseArguments(int argc, char** argv, Arguments& arguments) {
  CLI::App app("Solves optimal control problems.", "bolza");
  app.set_version_flag("--version", "bolza " BOLZA_VERSION);
  app.require_subcommand(0, 1);
  app.footer("Exit status: 0 optimal, 1 any other result, 2 bad input, 3 no server or a refusal.");
  DeclareProblemCommands(app, arguments);
  DeclareSweep(app, arguments);
  DeclareJobCommands(app, arguments);
  DeclarePrintCommands(app, arguments);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    return app.exit(request);
  } catch (const CLI::ParseError& error) {
    const CLI::App& command = app.get_subcommands().empty() ? app : *app.get_subcommands().front();
    const std::vector<std::string> unknown = command.remaining();
    Tell(unknown.empty() ? error.what() : DescribeUnknown(command, unknown.front()));
    std::cerr << "See 'bolza " << (&command == &app ? "" : command.get_name() + " ")
              << "--help'.\n";
    return kBadInput;
  }
  if (arguments.command != nullptr) return std::nullopt;
  std::cerr << app.help();
  return kBadInput;
}

}  // namespace bolza::cli
