bolza_test(solve bolza_core bolza_expr Threads::Threads)
