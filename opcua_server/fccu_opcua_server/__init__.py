"""Serves a `Simulation` over OPC UA, paced against the wall clock."""
