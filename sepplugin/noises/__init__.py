"""What is taken out of a take before its parts are separated: one module for each kind of noise."""
