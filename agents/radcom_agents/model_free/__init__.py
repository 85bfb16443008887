"""Stable-Baselines3 agents: the vector environment, the shared network and the trainer."""
