"""The results of a run: its trend, events, performance figures and report."""
