"""When a task runs."""
