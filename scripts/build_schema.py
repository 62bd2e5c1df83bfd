"""Write docs/events.schema.json from the classes in bci_server/core/events.py.

python scripts/build_schema.py [FILE]
"""

import json
import operator
import sys
from functools import reduce
from pathlib import Path
from typing import Any

from pydantic import ConfigDict, TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from bci_server.core.events import EVENT_TYPES, PROTOCOL_VERSION

TARGET = Path(__file__).parent.parent / "docs" / "events.schema.json"


class AsSent(GenerateJsonSchema):
    """On the wire a field that is None is left out, and every other is there."""

    def field_is_required(self, field: Any, total: bool) -> bool:
        return field["schema"].get("default", ...) is not None

    def default_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def build_schema() -> dict[str, Any]:
    any_event = reduce(operator.or_, EVENT_TYPES.values())
    adapter = TypeAdapter(any_event, config=ConfigDict(use_attribute_docstrings=True))
    schema = adapter.json_schema(schema_generator=AsSent)
    for kind in EVENT_TYPES.values():
        # Only newer versions of pydantic take this from a dataclass by themselves.
        schema["$defs"][kind.__name__]["description"] = kind.__doc__
    return {
        "$schema": AsSent.schema_dialect,
        "title": f"An event of bci-server, protocol {PROTOCOL_VERSION}",
        **schema,
    }


if __name__ == "__main__":
    target = Path(sys.argv[1]) if len(sys.argv) > 1 else TARGET
    target.write_text(json.dumps(build_schema(), indent=2) + "\n")
