"""What a hypothesis is made of: its state vector, its modes and the transitions between them."""
