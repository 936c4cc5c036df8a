"""The `[http]` and `[modbus_server]` sections."""

from pydantic import Field

from gateway.files.config.section import Listen, Section


class HttpConfig(Section):
    """The dashboard and the HTTP routes."""

    listen: Listen | None = Field(
        default=None, description="Default: 127.0.0.1:8080, or a free port if that is taken."
    )


class ModbusServerConfig(Section):
    """The upstream Modbus TCP server, which runs only if this section is present."""

    listen: Listen = "127.0.0.1:1502"
