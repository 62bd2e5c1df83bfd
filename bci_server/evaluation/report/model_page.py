"""The report on one model: how it was made and scored, and each of its ICA components."""

from collections.abc import Iterator, Sequence
from typing import Any

from bci_server.decoding.model import Model
from bci_server.evaluation.report.figures import spectrum_figure, time_course_figure
from bci_server.evaluation.report.head_maps import pattern_groups, signed_head
from bci_server.evaluation.report.markup import Html, card, tag
from bci_server.evaluation.report.page import document
from bci_server.methods.ica.base import Ica
from bci_server.methods.ica.description import NO_DETAILS, describe_components, first_ica
from bci_server.methods.registry import step_name
from bci_server.training.verdict import further_findings, verdict

HIGHEST_HERTZ = 60


def render_model_report(model: Model, facts: Sequence[tuple[str, str]]) -> str:
    listed = (part for name, value in facts for part in (tag("dt", name), tag("dd", value)))
    results = [*verdict(model), *further_findings(model)]
    maps = {
        title: dict(zip(step.input_signal.channels, map(float, values), strict=True))
        for step in model.steps
        if not isinstance(step, Ica)
        for title, values in step.head_maps().items()
    }
    patterns = list(pattern_groups(maps))
    return document(
        f"The model {model.name}",
        tag("header", tag("h1", f"The model {model.name}")),
        card("Model", tag("dl", *listed)),
        card("Result", *(tag("p", line) for line in results)),
        card("Patterns", *patterns) if patterns else None,
        tag("section", tag("h2", "ICA components"), *_components(model)),
    )


def _components(model: Model) -> Iterator[Html]:
    if not (ica := first_ica(model.steps)):
        yield tag("p", "This model has no ICA. The recipe motor has, when it is trained on you.")
        return
    components = describe_components(ica)
    removed = [component["number"] for component in components if component["removed"]]
    yield tag(
        "p",
        f"The model removes {len(removed)} of its {len(components)} components. To choose others, "
        "train on the same files and settings again, and list their numbers, as in ",
        tag("code", f'--set "{step_name(ica)}.remove={removed or [0]}"'),
        ".",
    )
    detailed = all(component["spectrum"] for component in components)
    yield tag(
        "p.note",
        "The maps are seen from above with the nose up; red and blue are opposite signs. The "
        "spectrum and the time course give the size at the electrode where the component is "
        "largest. The time course joins separate windows from the training signal."
        if detailed
        else NO_DETAILS,
    )
    band, rate = model.recipe.signal.band, ica.input_signal.rate
    highest = min(band[1] + 5 if band else HIGHEST_HERTZ, rate / 2)
    yield from (_component(component, highest, rate) for component in components)


def _component(component: dict[str, Any], highest: float, rate: float) -> Html:
    removed, share, pattern = (component[key] for key in ("removed", "variance_share", "pattern"))
    title = f"Component {component['number']}: {'removed' if removed else 'kept'}"
    largest = max(pattern, key=lambda name: abs(pattern[name]))
    pictures = [signed_head(f"largest at {largest}", pattern, removed)]
    if component["spectrum"]:
        pictures += [
            tag("div.drawn", spectrum_figure(component["spectrum"], highest, removed)),
            tag("div.drawn", time_course_figure(component["time_course"], rate, removed)),
        ]
    size = "" if share is None else f"It has {share:.1%} of the variance. "
    return tag(
        "div.card",
        tag("h3.removed" if removed else "h3", title),
        tag("p", size, component["reason"]),
        tag("div.heads.component", *pictures),
    )
