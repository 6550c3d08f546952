"""Snapshots and recordings: saving a simulation, and bringing it back."""
