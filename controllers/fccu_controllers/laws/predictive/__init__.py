"""Dynamic matrix control: one quadratic program, with predictions from a linear or a nonlinear model."""
