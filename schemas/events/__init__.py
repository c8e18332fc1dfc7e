"""The inputs, one module for each system that they come from."""
