"""What no route should find in a request's body, although Python's JSON parser lets it pass."""

import json

from starlette.exceptions import HTTPException
from starlette.types import Message, Receive

DEEPEST = 32


def checking(receive: Receive) -> Receive:
    """Refuses only when a route reads the body, so that a stop is never refused for its own."""
    body = bytearray()

    async def checked() -> Message:
        message = await receive()
        body.extend(message.get("body", b""))
        is_whole = message["type"] == "http.request" and not message.get("more_body")
        if is_whole and (flaw := _flaw(bytes(body))):
            raise HTTPException(422, f"The request's body {flaw}.")
        return message

    return checked


def _flaw(body: bytes) -> str | None:
    too_deep = f"is nested too deeply; send at most {DEEPEST} levels"
    try:
        # Whole numbers too are read as floats, since one may be too large for a route's float.
        content = json.loads(body.decode("utf-8-sig"), parse_int=float)
        json.dumps(content, allow_nan=False, ensure_ascii=False).encode()
    except json.JSONDecodeError:
        return None  # The route says where.
    except UnicodeError:
        return "is not valid Unicode; send it as UTF-8"
    except ValueError:
        return "holds NaN or an infinite number; send finite ones"
    except RecursionError:
        return too_deep
    level = [content]
    for _ in range(DEEPEST + 1):
        nested = (v.values() if isinstance(v, dict) else v for v in level if _nests(v))
        level = [value for values in nested for value in values]
    return too_deep if level else None


def _nests(value: object) -> bool:
    return isinstance(value, dict | list)
