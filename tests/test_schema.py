import json
import re
from dataclasses import fields
from pathlib import Path

import pytest
from fastapi.openapi.utils import get_openapi
from jsonschema import Draft202012Validator

from bci_server.core.events import EVENT_TYPES
from bci_server.server import alarm_routes, routes
from scripts.build_schema import build_schema
from tests.support.processes import Server
from tests.support.readings import SWITCH, Scripted

ROOT = Path(__file__).parent.parent
SCHEMA = json.loads((ROOT / "docs" / "events.schema.json").read_text())
VALIDATOR = Draft202012Validator(SCHEMA)
STOP = {
    "type": "command", "station": "main", "seq": 1, "t": 0,
    "command": "stop", "confidence": 1, "reason": "rest", "valid_for": 0.5,
}  # fmt: skip


def test_the_committed_schema_is_up_to_date():
    Draft202012Validator.check_schema(SCHEMA)
    assert build_schema() == SCHEMA, "run `python scripts/build_schema.py`"


def test_real_events_of_every_type_fit_the_schema(quick_model):
    serve = ("serve", "--replay", "seizure", "--model", quick_model, "--model", "seizure")
    with Server(*serve, "--speed", 20) as server, server.subscribe() as subscriber:
        alarm = subscriber.until(type="alarm")
        with server.subscribe() as late:
            hello = late.next()
        server.post(f"/v1/alarms/{alarm['id']}/acknowledge")
        subscriber.until(type="alarm", state="acknowledged")
        server.process.terminate()
        subscriber.until_closed()
    rider = Scripted(SWITCH, drive="scan", offers=["kitchen"])
    for offer in ("kitchen", "help"):
        rider.wake()
        rider.wait_for(offer)
        rider.blink()
    ridden = [event.to_dict() for event in rider.events if event.type != "prediction"]
    events = [*subscriber.events, hello, hello["status"], *hello["alarms"], *ridden]
    assert {event["type"] for event in events} == EVENT_TYPES.keys()
    for event in events:
        VALIDATOR.validate(event)
        assert event.keys() <= SCHEMA["$defs"][event["type"].title()]["properties"].keys()


@pytest.mark.parametrize(
    "change", [{"command": "jump"}, {"seq": 1.5}, {"timestamp": None}, {"type": "alarm"}]
)
def test_the_schema_refuses_what_is_never_sent(change):
    assert VALIDATOR.is_valid(STOP | {"timestamp": 12.5, "added_later": True})
    assert not VALIDATOR.is_valid(STOP | change)


def test_the_manual_names_every_event_field_and_route():
    page = "".join((ROOT / "docs" / name).read_text() for name in ("protocol.md", "alarms.md"))
    named = set(re.findall(r"`(?:GET |POST )?([^`\n]+)`", page))
    names = {field.name for kind in EVENT_TYPES.values() for field in fields(kind)}
    paths = get_openapi(
        title="-", version="-", routes=[*routes.router.routes, *alarm_routes.router.routes]
    )["paths"]
    paths = [re.sub(r"{\w+}", "ID", path) for path in paths]
    assert not {*EVENT_TYPES, *names, *paths} - named
