find_package(PkgConfig REQUIRED)
pkg_check_modules(HTTPLIB REQUIRED IMPORTED_TARGET cpp-httplib)
bolza_library(web PUBLIC bolza_jobs PRIVATE PkgConfig::HTTPLIB OpenSSL::SSL)
