bolza_test(analysis bolza_analysis)
