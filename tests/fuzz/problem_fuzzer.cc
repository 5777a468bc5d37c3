#include <cctype>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <random>

#include "tests/fuzz/invariants.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t max_size);

namespace {

constexpr std::string_view kValues[] = {
    "0", "1",  "-1", "0.5",  "1e308",  "-1e308",     "1e-320",   "inf",     "-inf",
    "t", "t0", "tf", "free", "[0, 1]", "{guess: 0}", "duration", "initial", "final"};
// Each $ stands for a word of the input.
constexpr std::string_view kForms[] = {"$",
                                       "$",
                                       "($ - $)",
                                       "$/$",
                                       "$*$",
                                       "$^$",
                                       "final($)",
                                       "initial($)",
                                       "integral($)",
                                       "$.tf",
                                       "$.final($)",
                                       "sampled($, $)",
                                       "if($ < $, $, $)",
                                       "abs($ - $)",
                                       "$($)",
                                       "[$, $]"};

// The bytes of the name or number at or after a random place.
std::string_view RandomWord(std::string_view text, std::minstd_rand& random) {
  const auto in_word = [&](size_t i) {
    return i < text.size() &&
           (std::isalnum(static_cast<unsigned char>(text[i])) != 0 || text[i] == '_');
  };
  size_t begin = random() % (text.size() + 1);
  while (begin < text.size() && !in_word(begin)) ++begin;
  while (begin > 0 && in_word(begin - 1)) --begin;
  size_t end = begin;
  while (in_word(end)) ++end;
  return text.substr(begin, end - begin);
}

// A word that is no key, if a few tries find one.
std::string_view RandomOperand(std::string_view text, std::minstd_rand& random) {
  std::string_view word;
  for (int tries = 0; tries < 4; ++tries) {
    word = RandomWord(text, random);
    if (!text.substr(word.data() - text.data() + word.size()).starts_with(':')) break;
  }
  return word;
}

}  // namespace

// Changed bytes seldom get past the YAML, so most mutations change a word to reach the compiler.
extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t max_size,
                                          unsigned seed) {
  std::minstd_rand random(seed);
  if (random() % 4 == 0) return LLVMFuzzerMutate(data, size, max_size);
  const std::string_view text(reinterpret_cast<const char*>(data), size);
  const std::string_view old = RandomOperand(text, random);
  std::string mutant(text.data(), old.data());
  for (const char c : kForms[random() % std::size(kForms)]) {
    if (c != '$') {
      mutant += c;
    } else if (const size_t choice = random() % 3; choice == 0) {
      mutant += kValues[random() % std::size(kValues)];
    } else {
      mutant += choice == 1 ? old : RandomOperand(text, random);
    }
  }
  mutant += text.substr(old.data() - text.data() + old.size());
  if (mutant.size() > max_size) return size;
  std::memcpy(data, mutant.data(), mutant.size());
  return mutant.size();
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string breach(bolza::BreachInProblem({reinterpret_cast<const char*>(data), size}));
  if (breach.empty()) return 0;
  std::fprintf(stderr, "Found %s.\n", breach.c_str());
  std::abort();
}
