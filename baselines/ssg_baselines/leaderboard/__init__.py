"""Fixed sets of games, and how each baseline and agent does on them."""
