"""Write docs/commands.md and docs/python-reference.md from the code: python scripts/make_reference.py"""

import inspect
from pathlib import Path

import typer

import farfield
from farfield import operators
from farfield.cli.app import app

DOCS = Path(__file__).parent.parent / "docs"


def commands():
    lines = ["# Commands", "", "This page is generated from the code. [Results](results.md) explains what they write."]
    for name, command in typer.main.get_command(app).commands.items():
        usage = [
            p.metavar if p.required else f"[{p.metavar}]" for p in command.params if p.param_type_name == "argument"
        ]
        lines += [
            "",
            f"## `{' '.join(['farfield', name, *usage])}`",
            "",
            command.help,
            "",
            "| Option | Meaning |",
            "|---|---|",
        ]
        for option in command.params:
            flag = option.opts[0] if option.param_type_name == "option" else ""
            meaning = " ".join((option.help or "").split()) + " It is needed." * bool(flag and option.required)
            lines.append(f"| `{' '.join(filter(None, [flag, option.metavar]))}` | {meaning} |")
    return "\n".join(lines) + "\n"


def call(name, item):
    """Its name with its arguments and their defaults."""
    if not (inspect.isfunction(item) or item is farfield.Case):
        return name
    signature = inspect.signature(item)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return name + str(signature.replace(parameters=bare, return_annotation=signature.empty))


def row(name, item):
    sentence = " ".join(inspect.getdoc(item).partition("\n\n")[0].split()).replace("|", "\\|")
    return f"| `{call(name, item)}` | {sentence} |"


def table(heading, items):
    return ["", f"## {heading}", "", "| Name | Meaning |", "|---|---|", *(row(name, item) for name, item in items)]


def python_names():
    lines = ["# Python names", "", "This page is generated from the code. [Python](python.md) shows them in use."]
    lines += table("`farfield`", ((name, getattr(farfield, name)) for name in farfield.__all__ if name[0] != "_"))
    for kind in (farfield.Case, farfield.Results, farfield.Importance, farfield.Samples):
        lines += table(f"`{kind.__name__}`", ((name, getattr(kind, name)) for name in dir(kind) if name[0] != "_"))
    lines += table("`farfield.operators`", ((name, getattr(operators, name)) for name in operators.__all__))
    return "\n".join(lines) + "\n"


PAGES = {DOCS / "commands.md": commands, DOCS / "python-reference.md": python_names}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
