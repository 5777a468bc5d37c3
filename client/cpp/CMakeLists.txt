bolza_library(client
  PUBLIC bolza_service_proto bolza_model absl::statusor
  PRIVATE bolza_grpc absl::strings absl::str_format Threads::Threads)

find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js
          DOC "Chart.js 3, as Debian's libjs-chart.js has it" REQUIRED)
file(GLOB pages CONFIGURE_DEPENDS pages/*)
file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/examples/*.yaml)
bolza_embed(bolza_client PageFiles ${CHART_JS} ${pages})
bolza_embed(bolza_client ExampleFiles ${examples})
