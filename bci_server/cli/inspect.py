from typing import Annotated

from typer import Argument

from bci_server.cli import options
from bci_server.cli.inspect_recording import inspect_recording
from bci_server.cli.terminal import print_json, print_table, printable


def inspect(
    file: Annotated[str, Argument(metavar="FILE|MODEL", help="A recording or a model.")],
    as_json: options.Json = False,
    labels: options.Labels = None,
    unit: options.Unit = None,
    rate: options.Rate = None,
    channels: options.Channels = None,
) -> None:
    """Describe a recording or a model."""
    from bci_server.decoding.model_file import is_model

    if is_model(file):
        _inspect_model(file, as_json)
    else:
        inspect_recording(file, as_json, labels, options.overrides(unit, rate, channels))


def _inspect_model(name: str, as_json: bool) -> None:
    from bci_server.decoding.decoder import bind
    from bci_server.decoding.model_file import load_model
    from bci_server.training.verdict import further_findings, verdict

    model = load_model(name)
    if as_json:
        print_json(model.description())
        return
    recipe, needs = model.recipe, model.min_channels
    used = model.signal.channels if needs else bind(model, model.signal)[0].channels
    rows = [
        ("recipe", f"{recipe.name}: {', '.join(step['use'] for step in recipe.steps)}"),
        ("classes", ", ".join(model.classes)),
        *(("command", f"{name} gives {given}") for name, given in recipe.commands.map.items()),
        (f"{len(used)} channels", ", ".join(used)),
        ("needs", f"any {needs} of those" if needs else "all of those"),
        ("window", f"{recipe.window.length:g} s every {recipe.window.hop:g} s"),
        ("rate", f"{model.signal.rate:g} Hz"),
        ("trained on", model.training.get("credit") or ", ".join(model.training.get("files", []))),
    ]
    print_table(("", ""), [*rows, *(("result", line) for line in verdict(model))])
    for line in further_findings(model):
        print(printable(line))
