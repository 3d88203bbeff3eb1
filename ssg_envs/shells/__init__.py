"""The Gymnasium, vector and PettingZoo interfaces, as thin shells on `Episodes`."""
