bolza_test(expr bolza_expr)
