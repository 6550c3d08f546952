"""`fccu identify`: reading or making a step test, and fitting a model to it."""
