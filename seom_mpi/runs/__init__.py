"""The transient: a model followed in time from its initial state, as a kind of calculation."""
