"""The running plant behind the server: its clock, lockstep, snapshots, and nodes with their values."""
