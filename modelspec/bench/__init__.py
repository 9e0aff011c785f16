"""Compare solvers on models: run each with each seed, verify every result, and tabulate."""
