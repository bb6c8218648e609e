"""The input's tables and keys: what each may hold, and the one spelling in which it is stored."""
