"""Where channels come from: fading, motion, estimation errors and traced rays."""
