"""Export of a plant as a Functional Mock-up Unit (FMU) for FMI 2.0 co-simulation."""
