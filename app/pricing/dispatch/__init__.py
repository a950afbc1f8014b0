"""The chance-constrained dispatch: a linopy model, solved by HiGHS."""
