"""The schedule kind: a plan is a set of options, each with a start."""
