"""`lagrangian`: an optimiser for whatever the model can state. PyTorch loads on its first use."""
