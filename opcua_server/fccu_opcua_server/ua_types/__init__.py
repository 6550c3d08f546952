"""Small OPC UA building blocks that every other part of the server uses."""
