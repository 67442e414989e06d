"""What is optimized: variables, scaling, constraints and the ways to give a function."""
