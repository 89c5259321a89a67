"""The one solver: multiplicative updates for a sum of parts under a beta divergence."""
