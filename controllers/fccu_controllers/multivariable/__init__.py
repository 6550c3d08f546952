"""Interaction measures and decouplers, which both the laws and the design methods use."""
