"""Ruin and recreate for routes: slack induction by string removals (SISR), under annealing."""
