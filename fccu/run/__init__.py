"""Running a scenario: in this process, or as a server and a controller in processes of their own."""
