"""One module for each place where workers can live."""
