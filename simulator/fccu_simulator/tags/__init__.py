"""The table that describes each tag, and the store of their present values."""
