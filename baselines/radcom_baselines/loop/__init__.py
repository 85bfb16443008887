"""Methods for the closed loop, in which nobody is told the channels."""
