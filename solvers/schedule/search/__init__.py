"""Local search for schedules: tabu search, a genetic algorithm, and simulated annealing."""
