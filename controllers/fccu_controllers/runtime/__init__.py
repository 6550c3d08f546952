"""What runs a control law: in this process, or as an OPC UA client."""
