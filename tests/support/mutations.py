"""Seeded damage to files. Set MUTATIONS for a longer run."""

import json
import os
import zipfile

from hypothesis import settings
from hypothesis import strategies as st

fuzzed = settings(max_examples=int(os.environ.get("MUTATIONS", 60)))
TOKENS = [
    *(b"0", b"-1", b"99999999", b"1e308", b"1e-308", b"nan", b"inf", b"        ", b"\0", b"\xff"),
    *(b",", b";", b'"', b"\n", b"\t", b".", b"-", b":", b"\x14", b"\xff\xff\xff\x7f"),
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 2**32),
        st.sampled_from(["overwrite"] * 5 + ["insert", "delete", "cut"]),
        st.sampled_from(TOKENS) | st.binary(min_size=1, max_size=8),
    ),
    min_size=1,
    max_size=4,
)


def mutate(content, edits):
    for seed, action, token in edits:
        place = seed * 2654435761 % 2**32 % min(len(content) + 1, 1800)
        before, after = content[:place], content[place:]
        content = {
            "overwrite": before + token + after[len(token) :],
            "insert": before + token + after,
            "delete": before + after[len(token) :],
            "cut": before,
        }[action]
    return content


REMOVED = ...
ODD_VALUES = st.sampled_from(
    [
        *(REMOVED, None, True, -1, 0, 1, 0.5, 10**9, 10**400, 1e308, 1e-308, float("nan")),
        *("", "x", "|O", "\x1b[2J", "\0", "\ud800", "x" * 5000),
        *([], [7], ["x"], [[]], [None], {}, {"x": 1}),
    ]
)


def places(node):
    for key in list(node) if isinstance(node, dict) else range(min(len(node), 8)):
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def replace_value(content, seed, value):
    """Changes or removes one value, at any depth."""
    all_places = list(places(content))
    node, key = all_places[seed * 2654435761 % 2**32 % len(all_places)]
    if value is REMOVED:
        del node[key]
    else:
        node[key] = value


def rewritten(model_path, path, change):
    with zipfile.ZipFile(model_path) as old, zipfile.ZipFile(path, "w") as new:
        manifest = json.loads(old.read("model.json"))
        change(manifest)
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "model.json" else old.read(name))
    return path
