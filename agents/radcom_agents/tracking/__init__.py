"""The `tracking` policy: a learned channel predictor and learned margins around `descent`."""
