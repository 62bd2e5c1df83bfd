import json
from typing import Annotated, Any

from typer import Argument

from bci_server.cli.terminal import print_table


def recipes(
    name: Annotated[
        str | None, Argument(metavar="[RECIPE]", help="Print this recipe's file, to copy.")
    ] = None,
) -> None:
    """List the recipes, their settings, and every step with its parameters."""
    from typing import get_args, get_type_hints

    from bci_server.core.errors import BciError, suggest
    from bci_server.decoding.recipe_file import SECTIONS, load_recipe, shipped_recipes
    from bci_server.decoding.step_builder import parameters
    from bci_server.methods.registry import step_class, step_names

    shipped = shipped_recipes()
    if name is not None:
        if name not in shipped:
            raise BciError(f"There is no recipe '{name}'; {suggest(name, shipped)}")
        print(shipped[name].read_text(encoding="utf-8"), end="")
        return
    print_table(("recipe", ""), ((name, load_recipe(name).description) for name in shipped))
    print()
    print_table(
        ("setting", "default", ""),
        (
            (f"{section}.{key}", _shown(field.default), field.description)
            for section, kind in SECTIONS.items()
            for key, field in kind.model_fields.items()
        ),
    )
    print()
    rows = []
    for step in step_names():
        kind = step_class(step)
        rows.append((step, "", (kind.__doc__ or "").strip().splitlines()[0]))
        for key, field in parameters(kind).items():
            choices = [arg for arg in get_args(get_type_hints(kind)[key]) if isinstance(arg, str)]
            help_text = field.metadata.get("help", "") + (f" [{'|'.join(choices)}]" * bool(choices))
            rows.append((f"  {key}", _shown(field.default), help_text))
    print_table(("step", "default", ""), rows)


def _shown(default: Any) -> str:
    return "" if default is None else json.dumps(default, default=lambda _: "required")
