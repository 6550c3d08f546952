"""Everything that reaches into asyncua's internals, which is why its version is pinned exactly."""
