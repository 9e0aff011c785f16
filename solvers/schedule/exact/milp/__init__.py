"""The continuous-time MILP, with big-M disjunctions, on HiGHS or SCIP."""
