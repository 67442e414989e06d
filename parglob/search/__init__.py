"""Global methods, samplers, the catalogue of minima and stopping rules."""
