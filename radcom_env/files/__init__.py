"""Reading and writing channels, designs and scenarios. `docs/formats.md` describes the formats."""
