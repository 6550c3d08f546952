"""Stability, margins and robustness of linear loops."""
