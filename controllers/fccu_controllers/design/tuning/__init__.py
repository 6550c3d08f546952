"""Rules and searches that give controller settings."""
