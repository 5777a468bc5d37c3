bolza_test(ipm bolza_core bolza_ipm)
