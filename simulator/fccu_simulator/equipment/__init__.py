"""The equipment around the equations of any plant: sensors, actuators, alarms and discrete logic."""
