"""The plant inside other tools, such as python-control."""
