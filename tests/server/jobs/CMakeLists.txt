bolza_test(jobs bolza_fake_engine)
