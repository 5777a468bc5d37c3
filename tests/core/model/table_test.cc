#include <cmath>
#include <functional>
#include <random>

#include "core/model/spline.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

using testing::HasSubstr;
using Vector = std::vector<double>;

PiecewiseCubic Sampled(const Vector& xs, const Vector& ys, Interpolation kind,
                       const std::function<double(double, double)>& f) {
  Vector values;
  for (const double x : xs) {
    for (const double y : ys.empty() ? Vector{0} : ys) values.push_back(f(x, y));
  }
  return FitTable({xs, ys}, values, kind);
}

TEST(Spline, ReproducesACubicAndContinuesAlongItsTangent) {
  const auto f = [](double x, double) { return 2 - x + 3 * x * x - 0.5 * x * x * x; };
  for (const Vector& knots : {Vector{-1, 0.5, 1, 4}, Vector{-1, -0.9, 0, 0.3, 2, 2.00001, 4}}) {
    const PiecewiseCubic fit = Sampled(knots, {}, Interpolation::kCubic, f);
    for (double x = -1; x < 4; x += 0.07) {
      EXPECT_NEAR(fit.Evaluate(x), f(x, 0), 1e-8);
      EXPECT_NEAR(fit.Evaluate(x, 0, 1), -1 + 6 * x - 1.5 * x * x, 1e-8);
    }
    EXPECT_NEAR(fit.Evaluate(6), 14 - 2 * 1, 1e-8);
    EXPECT_NEAR(fit.Evaluate(-3), 6.5 + 2 * 8.5, 1e-8);
  }
}

TEST(Spline, FewPointsGiveAConstantALineOrAParabola) {
  const auto square = [](double x, double) { return x * x; };
  EXPECT_EQ(Sampled({3}, {}, Interpolation::kCubic, square).Evaluate(7), 9);
  EXPECT_DOUBLE_EQ(Sampled({1, 3}, {}, Interpolation::kCubic, square).Evaluate(2), 5);
  EXPECT_DOUBLE_EQ(Sampled({0, 1, 3}, {}, Interpolation::kCubic, square).Evaluate(2), 4);
}

TEST(Spline, LinearJoinsThePoints) {
  const PiecewiseCubic fit =
      FitTable({Vector{0, 1, 3}, {}}, Vector{0, 2, 1}, Interpolation::kLinear);
  EXPECT_EQ(fit.Evaluate(0.25), 0.5);
  EXPECT_EQ(fit.Evaluate(2), 1.5);
  EXPECT_EQ(fit.Evaluate(-1), -2);
  EXPECT_EQ(fit.Evaluate(5), 0);
}

TEST(Spline, MonotoneTakesTheWeightedHarmonicMeanOfTheSecants) {
  const PiecewiseCubic fit =
      FitTable({Vector{0, 1, 3, 4}, {}}, Vector{0, 1, 9, 9}, Interpolation::kMonotone);
  EXPECT_DOUBLE_EQ(fit.Evaluate(1, 0, 1), 9 / (5 / 1.0 + 4 / 4.0));
  EXPECT_EQ(fit.Evaluate(3.5), 9);
}

TEST(Spline, MonotoneStaysBetweenTheCornersOfEachCell) {
  std::mt19937 random(1);
  const Vector xs = {0, 0.1, 1, 1.2, 5};
  for (int trial = 0; trial < 40; ++trial) {
    const Vector ys = trial % 2 == 0 ? Vector{} : Vector{0, 2, 2.5, 3};
    const PiecewiseCubic fit = Sampled(xs, ys, Interpolation::kMonotone, [&](double, double) {
      return std::pow(std::uniform_real_distribution(0.0, 2.0)(random), 4);
    });
    for (int sample = 0; sample < 200; ++sample) {
      const size_t i = random() % 4;
      const size_t j = random() % 3;
      const double y0 = ys.empty() ? 0 : ys[j];
      const double y1 = ys.empty() ? 1 : ys[j + 1];
      const auto [low, high] =
          std::minmax({fit.Evaluate(xs[i], y0), fit.Evaluate(xs[i], y1),
                       fit.Evaluate(xs[i + 1], y0), fit.Evaluate(xs[i + 1], y1)});
      const double value = fit.Evaluate(std::uniform_real_distribution(xs[i], xs[i + 1])(random),
                                        std::uniform_real_distribution(y0, y1)(random));
      EXPECT_TRUE(value >= low - 1e-12 && value <= high + 1e-12) << value;
    }
  }
}

TEST(Spline, TwoAxesReproduceABicubicAndABilinear) {
  const Vector xs = {0, 1, 1.5, 3, 4};
  const Vector ys = {-1, 0, 2, 2.5};
  const auto bicubic = [](double x, double y) { return x * x * x * y * y - 2 * x * y * y * y + y; };
  const auto bilinear = [](double x, double y) { return 1 + x - 2 * y + 3 * x * y; };
  const PiecewiseCubic cubic = Sampled(xs, ys, Interpolation::kCubic, bicubic);
  const PiecewiseCubic linear = Sampled(xs, ys, Interpolation::kLinear, bilinear);
  for (double x = 0; x < 4; x += 0.37) {
    for (double y = -1; y < 2.5; y += 0.29) {
      EXPECT_NEAR(cubic.Evaluate(x, y), bicubic(x, y), 1e-10);
      EXPECT_NEAR(cubic.Evaluate(x, y, 1, 1), 6 * x * x * y - 6 * y * y, 1e-10);
      EXPECT_NEAR(linear.Evaluate(3 * x - 4, 3 * y), bilinear(3 * x - 4, 3 * y), 1e-10);
    }
  }
  EXPECT_NEAR(cubic.Evaluate(5, 1), bicubic(4, 1) + 46, 1e-10);
}

std::string Using(const std::string& table, const std::string& call) {
  return "tables:\n  f: " + table +
         "\ntime: {final: 1}\nstates: {x: {}}\nminimize: 0\ndynamics:\n  x: " + call;
}

TEST(Table, TakesExpressionsAndFeedsConstants) {
  const Model model = Compiled(
      "constants: {b: f(1, 15), a: 10}\n" +
      Using("{axes: [[0, 2], [a, 2*a]], values: [[0, 1], [4, a - 1]], interpolation: linear}",
            "f(x, 10) + b"));
  EXPECT_DOUBLE_EQ(model.constants[0].value, 3.5);
  EXPECT_DOUBLE_EQ(At(model, model.phases[0].dynamics[0], {{"x", 1}}), 5.5);
}

double FromFile(const std::string& content, const std::string& call) {
  const Model model =
      Compiled(Using("{file: d.csv, interpolation: linear}", call), {{"d.csv", content}});
  return At(model, model.phases[0].dynamics[0]);
}

TEST(TableFile, ReadsTwoColumnsHoweverTheyAreSaved) {
  for (const char* content :
       {"0,1.5\n1,-2.5\n2,4\n", "x,y\r\n0,1.5\r\n1,-2.5\r\n2,4", "\uFEFF0, 1.5\n1, -2.5\n2, 4\n",
        "Zeit;Wert\n0;1,5\n1;-2,5\n2;4\n", "sep=;\n0;1.5\n1;-2.5\n2;4\n", "0\t1,5\n1\t-2,5\n2\t4\n",
        "Wind tunnel run 7\n  0  1.5\n  1 -2.5D0\n  2 +4\n", "0 1,5\n1 −2,5\n2 4\n",
        "\"x\",\"y\"\n\"0\",\"1,5\"\n\"1\",\"-2,5\"\n\"2\",\"4\"\n", "2,4\n1,-2.5\n0,1.5\n",
        "Mach,0.8\nt,h\ns,m\n\n0,1.5,\n,,\n# note\n1,-2.5, # why\n2,4,\n",
        ",0,1.5\n,1,-2.5\n,2,4\n", "t,T (\260C)\n0,1.5\n1,-2.5\n2,4\n",
        "| x | y |\n|--|--|\n| 0 | 1.5 |\n| 1 | -2.5 |\n| 2 | 4 |\n"}) {
    EXPECT_DOUBLE_EQ(FromFile(content, "f(0.25) + 10*f(1.5)"), 8) << content;
  }
}

TEST(TableFile, ReadsAGridWithAnyCorner) {
  for (const char* content :
       {",10,20\n0,1,2\n1,3,8\n", "M\\h;10;20\n0;1;2,0\n1;3;8\n", "0,10,20\n0,1,2\n1,3,8\n",
        "10 20\n0 1 2\n1 3 8\n", "Thrust\n,20,10\n1,8,3\n0,2,1\n"}) {
    EXPECT_DOUBLE_EQ(FromFile(content, "f(0.5, 20) + 10*f(1, 10)"), 35) << content;
  }
}

TEST(TableFile, ReportsAMistakeInItsOwnLines) {
  for (const auto& [content, message] : std::initializer_list<std::pair<const char*, const char*>>{
           {"x,y\nn/a,1\n1,2\n2,3\n", "d.csv:2:1: 'n/a' is not a plain number"},
           {"0,NaN\n1,2\n2,3\n", "d.csv:1:3: 'NaN' is not"},
           {"0,1\n1,#N/A\n2,3\n", "d.csv:2:3: '#N/A' is not"},
           {"0,\n1,2\n2,3\n", "d.csv:1:1: this row has 1 of 2 columns"},
           {"0,1\n2,2\n1,3\n3,4\n", "d.csv:3:1: an axis must rise or fall"},
           {"t,a,b\n0,1,2\n1,3,4\n2,5,6\n", "d.csv:1:1: the file has 3 named columns"},
           {"m,10,ten\n0,1,2\n1,3,4\n", "d.csv:1:6: 'ten' is not"},
           {"0;1.500\n1;12.000\n", "d.csv:1:3: '1.500' may have decimals or a thousands"},
           {"0,\"1,500\"\n1,\"12,000\"\n", "d.csv:1:4: '1,500' may have decimals or a thousands"},
           {"0.5;1,5\n1;2\n", "d.csv:1:5: '1,5' has a comma but '0.5' has a point"},
           {"#DIV/0!,1\n1,2\n2,3\n", "d.csv:1:1: '#DIV/0!' is not"},
           {"0,1,ok\n1,2,ok\n",
            "d.csv:2:5: the table file has no row that is just two or more numbers"}}) {
    EXPECT_THAT(FormatDiagnostic(MistakeIn(Using("{file: d.csv}", "0"), {{"d.csv", content}})),
                HasSubstr(message));
  }
}

TEST(TableFile, ComesOnlyFromTheRequest) {
  EXPECT_THAT(FormatDiagnostic(MistakeIn(Using("{file: CMakeCache.txt}", "0"))),
              HasSubstr("p.yaml:2:13: the table file 'CMakeCache.txt' cannot be read"));
  for (const std::string name : {"../d.csv", "/data/d.csv", "a/../../d.csv"}) {
    EXPECT_THAT(MistakeIn(Using("{file: " + name + "}", "0"), {{name, "0,1\n1,2"}}).message(),
                HasSubstr("must lie in the problem's folder"));
  }
}

}  // namespace
}  // namespace bolza
