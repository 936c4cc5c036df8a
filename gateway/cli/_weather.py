"""The flags that go with a weather file."""

from typing import Annotated

import typer

TimeZone = Annotated[
    str | None,
    typer.Option(
        help="The site's zone, such as America/Chicago or -05:00, to move the weather to."
    ),
]
WeatherZone = Annotated[
    str | None, typer.Option(help="The zone of the weather's times, if they do not state it.")
]
WeatherSource = Annotated[
    str | None, typer.Option(help="The station or sensor, if the weather file has several.")
]
