"""The machinery that makes kernels quick to compile and to run. It holds no physics."""
