"""The paper's figures, and why its filter loses a real robot."""
