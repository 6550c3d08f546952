"""Every tag's past values: sampling, storing and serving them."""
