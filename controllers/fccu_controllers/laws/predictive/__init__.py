"""Dynamic matrix control: one quadratic programme, fed by a linear model or by the nonlinear one."""
