include(cpp/embed.cmake)
bolza_subdirectories()
