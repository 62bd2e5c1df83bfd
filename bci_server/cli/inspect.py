from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bci_server.cli import options
from bci_server.cli.inspect_recording import inspect_recording
from bci_server.cli.terminal import print_json, print_table, printable, say

if TYPE_CHECKING:
    from bci_server.decoding.model import Model


def inspect(
    file: Annotated[str, Argument(metavar="FILE|MODEL", help="A recording or a model.")],
    as_json: options.Json = False,
    report: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write an HTML page with a model's ICA components."),
    ] = None,
    labels: options.Labels = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Describe a recording or a model."""
    from bci_server.core.errors import BciError
    from bci_server.decoding.model_file import is_model

    if is_model(file):
        _inspect_model(file, as_json, report)
    elif report:
        raise BciError(f"--report shows a model, and {file} is not one; give a .bci file.")
    else:
        inspect_recording(file, as_json, labels, options.overrides(unit, rate, channels))


def _inspect_model(name: str, as_json: bool, report: Path | None) -> None:
    from bci_server.decoding.model_file import load_model
    from bci_server.methods.ica.description import describe_components, first_ica
    from bci_server.training.verdict import further_findings, verdict

    model = load_model(name)
    components = describe_components(ica) if (ica := first_ica(model.steps)) else []
    if report:
        _write_report(model, Path(name), report)
    if as_json:
        listed = [{k: v for k, v in one.items() if k != "time_course"} for one in components]
        print_json(model.description() | {"components": listed})
        return
    print_table(("", ""), [*_facts(model), *(("result", line) for line in verdict(model))])
    for line in further_findings(model):
        print(printable(line))
    if components:
        print()
        print_table(("component", "variance", "largest at", "", ""), map(_row, components))


def _facts(model: "Model") -> list[tuple[str, str]]:
    from bci_server.decoding.decoder import bind

    recipe, needs = model.recipe, model.min_channels
    used = model.signal.channels if needs else bind(model, model.signal)[0].channels
    return [
        ("recipe", f"{recipe.name}: {', '.join(step['use'] for step in recipe.steps)}"),
        ("classes", ", ".join(model.classes)),
        *(("command", f"{name} gives {given}") for name, given in recipe.commands.map.items()),
        (f"{len(used)} channels", ", ".join(used)),
        ("needs", f"any {needs} of those" if needs else "all of those"),
        ("window", f"{recipe.window.length:g} s every {recipe.window.hop:g} s"),
        ("rate", f"{model.signal.rate:g} Hz"),
        ("trained on", model.training.get("credit") or ", ".join(model.training.get("files", []))),
    ]


def _row(component: dict[str, Any]) -> tuple[str, ...]:
    share, pattern = component["variance_share"], component["pattern"]
    return (
        str(component["number"]),
        "" if share is None else f"{share:.1%}",
        max(pattern, key=lambda name: abs(pattern[name])),
        "removed" if component["removed"] else "kept",
        component["reason"],
    )


def _write_report(model: "Model", source: Path, report: Path) -> None:
    from bci_server.core.errors import BciError
    from bci_server.core.files import require_writable, write_atomically
    from bci_server.evaluation.report.model_page import render_model_report

    require_writable(report)
    if report.resolve() == source.resolve():
        raise BciError(f"The report would replace the model {source}; give it another name.")
    write_atomically(report, render_model_report(model, _facts(model)).encode())
    say(f"Wrote {report}.")
