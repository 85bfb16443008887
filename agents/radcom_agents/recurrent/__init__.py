"""A recurrent policy for the closed loop, trained by back-propagation through it."""
