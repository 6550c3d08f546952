"""Playing a scenario against a controller, and judging the run by its expectations."""
