"""The `unrolled` policy: learned phase updates, then one exact beam solve."""
