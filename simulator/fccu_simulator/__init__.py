"""The plants and everything that steps them. Nothing here knows a socket or the wall clock."""
