"""What surrounds the equations of any plant: sensors, actuators, alarms and discrete logic."""
