"""The suite: frozen tasks, a method's scores on them, and the leaderboard."""
