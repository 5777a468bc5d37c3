// The largest problem that is accepted. docs/problem-format.md lists the same figures, with those
// of core/expr/parser.h.
#pragma once

#include <cstddef>

namespace bolza {

inline constexpr size_t kMaxFileBytes = 4 << 20;       // With its aliases written out, too.
inline constexpr size_t kMaxTableFileBytes = 8 << 20;  // All table files together.
inline constexpr size_t kMaxYamlNesting = 32;
inline constexpr size_t kMaxYamlNodes = 500'000;  // With its aliases written out.
inline constexpr size_t kMaxNameBytes = 200;
inline constexpr size_t kMaxPhases = 100;
inline constexpr size_t kMaxVariables = 1000;  // States and controls of one phase.
inline constexpr size_t kMaxParameters = 500;
inline constexpr size_t kMaxAddedVariables = 500;   // Integral states and carriers.
inline constexpr size_t kMaxDefinitions = 10'000;   // In one section; constants and tables too.
inline constexpr size_t kMaxConstraints = 5000;     // In one list.
inline constexpr size_t kMaxInherited = 100'000;    // Top-level entries times the phases.
inline constexpr size_t kMaxTableValues = 250'000;  // All tables together.
inline constexpr size_t kMaxSampledTables = 100;    // With different times, in one phase.
inline constexpr size_t kMaxFields = 8;
inline constexpr size_t kMaxConditions = 50;         // Essential conditions of one field.
inline constexpr size_t kMaxSpaceIntegrals = 500;    // Distinct calls of `across` and `at`.
inline constexpr size_t kMaxCorners = 100;           // Kinks along an axis that get a node.
inline constexpr size_t kMaxOperations = 1'000'000;  // With each phase's inherited text counted.

}  // namespace bolza
