"""`thermogate figures`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gateway.errors import InputError


def command(
    out: Annotated[Path, typer.Option(help="The folder to write into.")] = Path(),
    image_format: Annotated[
        Literal["png", "svg", "pdf"], typer.Option("--format", help="The kind of snapshot.")
    ] = "png",
) -> None:
    """Redraw the paper's two result figures: capacity against heterogeneity, and short cycling."""
    from gateway.analysis.figures.paper import FIGURES

    for name, draw in FIGURES.items():
        path = out / f"{name}.{image_format}"
        try:
            out.mkdir(parents=True, exist_ok=True)
            draw().savefig(path, dpi=110)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error
        print(path)
