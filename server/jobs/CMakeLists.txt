find_package(PkgConfig REQUIRED)
pkg_check_modules(PROMETHEUS REQUIRED prometheus-cpp-core)
bolza_library(jobs PUBLIC bolza_store bolza_model PRIVATE ${PROMETHEUS_LINK_LIBRARIES})
