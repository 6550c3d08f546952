"""The plant's alarms, served as OPC UA Alarms and Conditions (Part 9 of the specification)."""
