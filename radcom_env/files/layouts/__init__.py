"""Finding links in others' files: `matching` lists readings, `evidence` scores them, and `choice` picks."""
