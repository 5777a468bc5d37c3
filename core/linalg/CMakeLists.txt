bolza_library(linalg PUBLIC bolza_expr absl::function_ref PRIVATE bolza_simd Threads::Threads)
