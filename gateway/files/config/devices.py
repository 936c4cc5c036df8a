"""The `[devices]` and `[meter]` sections."""

from typing import Literal

from pydantic import Field

from gateway.files.config.section import Section


class DevicesConfig(Section):
    """How thermostats are read and driven."""

    poll_s: float = Field(default=10.0, gt=0, description="Time between reads of a polled unit.")


class MeterConfig(Section):
    """A feeder or site meter that corrects the power estimate."""

    covers: Literal["fleet", "site"] = Field(
        default="site", description="`site` has other load behind it too."
    )
