"""Running solvers: finding them, giving them a clock and a ledger, and stopping them on time."""
