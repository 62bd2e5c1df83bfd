"""Head maps of electrode power, chosen electrodes, ICA components and patterns."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from bci_server.core.electrodes import head_position
from bci_server.core.errors import name_list
from bci_server.evaluation.report.markup import Html, card, tag
from bci_server.evaluation.report.scalp import Position, gradient, scalp_picture

Values = Mapping[str, float]

CHOSEN, COMPONENT, REMOVED = "Chosen electrodes", "Component ", " (removed)"
"""How steps title their maps."""
MOST_MAPS = 1000
"""Of each group, in one recipe's pictures. Beyond that, each person's last ones are not drawn."""


class Group(NamedTuple):
    file: str
    heading: str


GROUPS = {
    "Classifier ": Group(
        "classifier-patterns",
        "Classifier patterns: blue where a band's power falls as the class becomes more probable",
    ),
    "CSP ": Group("csp-patterns", "CSP patterns; red and blue are opposite signs"),
    COMPONENT: Group(
        "ica-components", "ICA components, strongest first; red and blue are opposite signs"
    ),
}
"""Maps whose values have a sign, by the start of their titles."""

HEAD = Html(
    '<svg class="shared" aria-hidden="true"><clipPath id="scalp"><circle r="100"/></clipPath>'
    '<g id="head"><circle r="100"/><path d="M-13-99 0-114 13-99'
    'M-99-16c-14-6-14 38 0 32M99-16c14-6 14 38 0 32"/></g></svg>'
)
"""Goes into the page once; every map refers to it."""


def head_maps(people: Mapping[str, Mapping[str, Values]]) -> Html:
    most = max(1, MOST_MAPS // len(people))
    return card(
        "Head maps",
        *(
            tag("details", *_person(name, people[name], most), open=None if index else "")
            for index, name in enumerate(sorted(people))
        ),
        note="These are of the model of each person's first fold, seen from above with the nose "
        "up. Each map has its own scale. That fold numbers its own components; for the numbers "
        "to use with --set, inspect a trained model.",
    )


def _person(name: str, maps: Mapping[str, Values], most: int) -> Iterable[Html]:
    components = [title for title in maps if title.startswith(COMPONENT)]
    removed = [title for title in components if title.endswith(REMOVED)]
    channels = list(dict.fromkeys(channel for values in maps.values() for channel in values))
    facts = [f"{len(channels)} channels"]
    if CHOSEN in maps:
        facts.append(f"{len(_chosen(maps[CHOSEN]))} chosen")
    if components:
        facts.append(f"{len(removed)} of {len(components)} components removed")
    yield tag("summary", name, tag("span.note", ", ".join(facts)))
    plain = (title for title in maps if not title.startswith(tuple(GROUPS)))
    yield tag("div.heads", *(_overview(title, maps[title]) for title in plain))
    yield from pattern_groups(maps, most)
    if unplaced := [channel for channel in channels if not head_position(channel)]:
        yield tag("p.note", f"Not drawn, for lack of a position: {name_list(unplaced, 12)}.")


def pattern_groups(maps: Mapping[str, Values], most: int = MOST_MAPS) -> Iterable[Html]:
    for prefix, group in GROUPS.items():
        titles = [title for title in maps if title.startswith(prefix) and _placed(maps[title])]
        drawn = [t for index, t in enumerate(titles) if index < most or t.endswith(REMOVED)]
        if drawn:
            heads = (
                signed_head(t.removeprefix(prefix), maps[t], t.endswith(REMOVED)) for t in drawn
            )
            yield tag("h4", group.heading)
            yield tag("div.heads.small", *heads)
        if len(drawn) < len(titles):
            yield tag("p.note", f"{len(titles) - len(drawn)} more are not drawn.")


def _overview(title: str, values: Values) -> Html:
    placed = _placed(values)
    if title == CHOSEN:
        chosen = _chosen(values)
        marks = [_dots(placed, "path.sites"), _dots(_placed(dict.fromkeys(chosen, 1)), "path.kept")]
        return _figure("figure", title, marks, tag("span.note", ", ".join(chosen)))
    if not placed:
        largest = sorted(values, key=values.__getitem__, reverse=True)
        listed = name_list((f"{channel} {values[channel]:.3g}" for channel in largest), 12)
        return _figure("figure", title, [], tag("span.note", listed))
    levels = [value for _, value in placed]
    low, high = min(levels), max(levels)
    ramp = tag("i", style=f"background:{gradient(signed=False)}")
    marks = [_picture(placed, low, high, signed=False), _dots(placed, "path.sites")]
    return _figure("figure", title, marks, tag("span.scale", f"{low:.3g}", ramp, f"{high:.3g}"))


def signed_head(title: str, values: Values, removed: bool) -> Html:
    placed = _placed(values)
    peak = max((abs(value) for _, value in placed), default=0)
    marks = [_picture(placed, -peak, peak, signed=True)] if placed else []
    return _figure("figure.removed" if removed else "figure", title, marks)


def _figure(kind: str, title: str, marks: list[Html], below: Html | None = None) -> Html:
    outline = tag("use.outline", href="#head")
    head = tag("svg", *marks, outline, viewBox="-116 -118 232 226", role="img", aria_label=title)
    return tag(kind, head, tag("figcaption", title), below)


def _picture(placed: list[tuple[Position, float]], low: float, high: float, signed: bool) -> Html:
    positions, values = zip(*placed, strict=True)
    shares = (np.array(values) - low) / (high - low) if high > low else np.full(len(values), 0.5)
    picture = scalp_picture(positions, shares, signed)
    return tag("image", href=picture, x=-100, y=-100, width=200, height=200)


def _dots(placed: list[tuple[Position, float]], kind: str) -> Html:
    return tag(kind, d="".join(f"M{100 * x:.0f} {-100 * y:.0f}h0" for (x, y), _ in placed))


def _placed(values: Values) -> list[tuple[Position, float]]:
    return [(at, value) for channel, value in values.items() if (at := head_position(channel))]


def _chosen(values: Values) -> list[str]:
    return [channel for channel, value in values.items() if value]
