#include <cmath>
#include <numbers>

#include "core/expr/parser.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

// As the rate of x, where x = 2 and α = 3.
double ValueOf(const std::string& expression) {
  const Model model = Compiled(
      "time: {final: 1}\nstates: {x: {}}\ncontrols: {α: {}}\nminimize: 0\ndynamics:\n  x: \"" +
      expression + "\"");
  return At(model, model.phases[0].dynamics[0], {{"x", 2}, {"α", 3}});
}

void ExpectValues(std::initializer_list<std::pair<const char*, double>> cases) {
  for (const auto& [text, value] : cases)
    EXPECT_NEAR(ValueOf(text), value, 1e-14 * std::abs(value)) << text;
}

TEST(Expression, FollowsPrecedence) {
  ExpectValues({{"1 + 2*x", 5},
                {"8 - x - 1", 5},
                {"8/x/2", 2},
                {"8/x*2", 8},
                {"-x^2", -4},
                {"x^3^2", 512},
                {"x**-1", 0.5},
                {"x^-x^2", 0.0625},
                {"(-x)^2", 4},
                {"1 - -x", 3},
                {"- - +x", 2},
                {"3*-x", -6},
                {"(1 + x)*(α - 1)", 6}});
}

TEST(Expression, ReadsNumbersAsPeopleWriteThem) {
  ExpectValues({{"1e-3", 0.001},
                {".5", 0.5},
                {"5.", 5},
                {"1.0D-3", 0.001},
                {"2d2*x", 400},
                {"1.E+2", 100},
                {"+7", 7},
                {"010", 10},
                {"1e−3", 0.001},
                {"1e-999", 0},
                {"min(x, .inf)", 2},
                {"max(x, -∞)", 2}});
}

TEST(Expression, ReadsPastedSymbols) {
  ExpectValues({{"α − x", 1},
                {"α – x", 1},
                {"α×x", 6},
                {"α·x", 6},
                {"α ÷ x", 1.5},
                {"x² + α³", 31},
                {"x⁻¹", 0.5},
                {"2·π", 2 * std::numbers::pi},
                {"if(x ≤ 2, 1, 0) + if(α ≥ 4, 2, 0)", 1},
                {"x\u2009+\u200B1", 3}});
}

TEST(Expression, HasEveryFunction) {
  ExpectValues({{"sin(x)", std::sin(2)},
                {"cos(x)", std::cos(2)},
                {"tan(x)", std::tan(2)},
                {"asin(1/x)", std::asin(0.5)},
                {"acos(1/x)", std::acos(0.5)},
                {"atan(x)", std::atan(2)},
                {"atan2(x, -α)", std::atan2(2, -3)},
                {"sinh(x)", std::sinh(2)},
                {"cosh(x)", std::cosh(2)},
                {"tanh(x)", std::tanh(2)},
                {"exp(x)", std::exp(2)},
                {"log(x)", std::log(2)},
                {"log10(50*x)", 2},
                {"sqrt(x)", std::sqrt(2)},
                {"erf(x)", std::erf(2)},
                {"abs(x - α)", 1},
                {"sign(x - α)", -1},
                {"min(α, x)", 2},
                {"max(1, α, x)", 3}});
}

TEST(Expression, Chooses) {
  ExpectValues({{"if(x < 2, 1, 5)", 5},
                {"if(x <= 2, 1, 5)", 1},
                {"if(α > x, 1, 5)", 1},
                {"if(x == 2, 1, 5)", 1},
                {"if(x != 2, 1, 5)", 5},
                {"if(1 < x < α, 1, 5)", 1},
                {"if(1 < α < x, 1, 5)", 5},
                {"if(0 > 1, x/0 + sqrt(-1), x)", 2}});
}

TEST(Parser, GivesEachNodeItsBytes) {
  const Syntax syntax = std::get<Syntax>(ParseExpression("a + burn.final( m )*(b - 1)"));
  ASSERT_EQ(syntax.root().kind, SyntaxNode::Kind::kSum);
  const SyntaxNode& product = *syntax.Next(*syntax.FirstChild(syntax.root()));
  EXPECT_EQ(product.link, SyntaxNode::Link::kPlus);
  const SyntaxNode& call = *syntax.FirstChild(product);
  EXPECT_EQ(call.qualifier, "burn");
  EXPECT_EQ(call.name, "final");
  EXPECT_EQ(std::pair(call.begin, call.end), std::pair(4U, 19U));
  EXPECT_EQ(std::pair(syntax.Next(call)->begin, syntax.Next(call)->end), std::pair(20U, 27U));
}

TEST(Parser, NamesTheCauseOfAMistake) {
  struct Case {
    const char* text;
    size_t begin;
    const char* message;
    const char* suggestion = "";
  };
  for (const Case& c :
       std::initializer_list<Case>{{" ", 1, "empty"},
                                   {"1 + 2x", 5, "operator is missing between '2' and 'x'", "2*x"},
                                   {"(a)(b)", 3, "operator is missing", ")*("},
                                   {"1 000", 2, "operator is missing"},
                                   {"a*(b + 1", 2, "never closed"},
                                   {"a + b)", 5, "closes nothing"},
                                   {"a +", 2, "missing after '+'"},
                                   {"f(a,)", 4, "missing before ')'"},
                                   {"1,5", 1, "decimal point"},
                                   {"a => b", 2, "no comparison", ">="},
                                   {"a.*b", 1, "no operator '.*'", "*"},
                                   {"2*[a]", 2, "group with ("},
                                   {"|a|", 0, "abs(x)"},
                                   {"30°", 2, "radians"},
                                   {"1e999", 0, "too large"},
                                   {"a + \xFF", 4, "UTF-8"}}) {
    const auto parsed = ParseExpression(c.text);
    const SyntaxError* error = std::get_if<SyntaxError>(&parsed);
    ASSERT_NE(error, nullptr) << c.text;
    EXPECT_EQ(error->begin, c.begin) << c.text;
    EXPECT_THAT(error->message, testing::HasSubstr(c.message));
    EXPECT_EQ(error->suggestion, c.suggestion);
  }
}

}  // namespace
}  // namespace bolza
