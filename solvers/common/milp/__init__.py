"""Mixed-integer programs: writing them once, and solving them with HiGHS or SCIP through Pyomo."""
