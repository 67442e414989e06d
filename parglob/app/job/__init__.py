"""Job files: from text, through checked shapes, to a run that is ready to start."""
