"""The `Simulation`, and the parts that step it."""
