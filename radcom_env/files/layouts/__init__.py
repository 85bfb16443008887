"""Links among others' arrays: `matching` lists the readings, `evidence` scores them, and `choice` picks."""
