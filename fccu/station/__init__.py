"""The web station: an ordinary OPC UA client of a plant, and a web server for its trainee and instructor."""

STATION_PORT = 8840
