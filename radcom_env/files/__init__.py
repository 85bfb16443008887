"""Reading and writing channels, designs and scenarios. `docs/files.md` describes the formats."""
