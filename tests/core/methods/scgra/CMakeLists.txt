bolza_test(scgra bolza_core bolza_scgra)
