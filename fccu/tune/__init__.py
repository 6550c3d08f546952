"""`fccu tune`: designing a controller for a plant, checking it, and writing its file."""
