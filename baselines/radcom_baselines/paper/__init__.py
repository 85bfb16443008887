"""The experiments of the paper, their pictures, and the check of its claims."""
