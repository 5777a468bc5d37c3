bolza_test(model bolza_model Threads::Threads)
