"""The plant's log and alarms, served as OPC UA events."""
