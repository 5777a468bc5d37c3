bolza_subdirectories()
