"""The plant models and the engine that runs them. This package uses neither sockets nor the wall clock."""
