"""Integration, steady states and linear models of a plant's equations."""
