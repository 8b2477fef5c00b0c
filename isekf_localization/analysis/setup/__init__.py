"""Works out a robot's parameters from some seconds of its messages."""
