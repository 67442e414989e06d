"""Numerical derivatives: plan a wave of points, farm it out, and combine the values."""
