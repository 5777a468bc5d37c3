bolza_test(pdp bolza_core bolza_pdp)
