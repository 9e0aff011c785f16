"""The greedy coalition auction algorithm (GCAA) of Braquet and Bakolas."""
