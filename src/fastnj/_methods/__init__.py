"""The public functions. Each checks its arguments, calls a kernel and wraps the result."""
