"""Control laws, and what runs one of them: in process, or as an OPC UA client."""
