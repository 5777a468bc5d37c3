bolza_subdirectories()
bolza_library(core
  PUBLIC bolza_proto bolza_model absl::statusor
  PRIVATE bolza_methods absl::strings absl::str_format
  bolza_auto
  bolza_ipm
  bolza_pdp
  bolza_sqp
  bolza_scgra
  bolza_centers
  bolza_feasible_directions
)
