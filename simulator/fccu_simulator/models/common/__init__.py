"""The valves, base loops and trips that the plants `unit` and `complex` have in common."""
