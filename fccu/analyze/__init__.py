"""`fccu analyze`: a plant's interaction, and a loop's stability and robustness."""
