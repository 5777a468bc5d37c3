bolza_library(analysis PUBLIC bolza_transcription PRIVATE absl::strings absl::str_format)
