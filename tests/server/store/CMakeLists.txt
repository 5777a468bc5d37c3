bolza_test(store bolza_store)
