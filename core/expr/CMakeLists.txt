find_package(hwy REQUIRED)

# What a folder with SIMD kernels needs: AVX-512, AVX2 or NEON, and a plain path.
add_library(bolza_simd INTERFACE)
target_link_libraries(bolza_simd INTERFACE hwy::hwy)
target_compile_options(bolza_simd INTERFACE -ffp-contract=fast -fno-math-errno -Wno-psabi)
target_compile_definitions(bolza_simd INTERFACE
  "HWY_DISABLED_TARGETS=(HWY_SSSE3|HWY_SSE4|HWY_AVX3_DL|HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128|HWY_RVV)")
include(CheckLibraryExists)
check_library_exists(mvec _ZGVeN8v_erf "" BOLZA_HAS_LIBMVEC)
if(BOLZA_HAS_LIBMVEC)
  target_link_libraries(bolza_simd INTERFACE mvec)
  target_compile_definitions(bolza_simd INTERFACE BOLZA_HAS_LIBMVEC)
endif()

bolza_library(expr PUBLIC absl::statusor PRIVATE absl::strings absl::str_format bolza_simd)
