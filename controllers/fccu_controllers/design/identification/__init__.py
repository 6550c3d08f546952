"""Making step tests, and fitting models to them."""
