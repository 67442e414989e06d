"""Job files, the command line, progress and result files."""
