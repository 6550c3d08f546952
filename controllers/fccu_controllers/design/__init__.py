"""The mathematics of controller design: arrays in, arrays out."""
