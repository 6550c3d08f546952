"""Acceptance tests: running a scenario against a controller, and checking the scenario's expectations."""
