"""Writes the table of the scenario's fields into model.md, from their declarations."""

import re
from itertools import groupby
from pathlib import Path

from radcom_env.scenario import FIELDS


def field_table() -> str:
    lines = ["| field | default | meaning |", "|---|---|---|"]
    for topic, fields in groupby(FIELDS.values(), lambda field: field.metadata["topic"]):
        lines.append(f"| **{topic.title}** | | |")
        lines += [f"| `{field.name}` | `{field.default}` | {field.metadata['help']} |" for field in fields]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    page = Path(__file__).with_name("model.md")
    table = re.compile(r"\| field \| default .*\n(\|.*\n)+")
    page.write_text(table.sub(lambda _: field_table(), page.read_text("utf-8")), "utf-8")
