"""What a base station that is told no channel knows and does: statistics, codebooks and beams."""
