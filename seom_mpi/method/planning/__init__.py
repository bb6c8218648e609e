"""The automatic choices and the error estimates."""
