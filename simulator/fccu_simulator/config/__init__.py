"""The plant, scenario and exercise files that users write."""
