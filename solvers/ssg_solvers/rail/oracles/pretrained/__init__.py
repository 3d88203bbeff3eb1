"""A trained message-passing network that prices any rail game. `rail.npz` holds its parameters."""
