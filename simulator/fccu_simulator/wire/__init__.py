"""The shortcuts through OPC UA's binary encoding that the server and its controllers share."""
