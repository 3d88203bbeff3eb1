"""A trained message-passing network that plans a patrol in any rail game. `rail.npz` holds its parameters."""
