bolza_test(client bolza_client)
