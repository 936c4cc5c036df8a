import asyncio
from contextlib import asynccontextmanager
from itertools import count

from gateway.config.mqtt import MqttConfig
from gateway.net.mqtt import Mqtt

_numbers = count()


async def until(condition):
    for _ in range(3000):
        if value := condition():
            return value
        await asyncio.sleep(0.01)
    raise TimeoutError


@asynccontextmanager
async def client(config, *filters, **options):
    """A running client, whose `heard` lists (topic, payload)."""
    config = config if isinstance(config, MqttConfig) else MqttConfig(url=config)
    heard = []
    mqtt = Mqtt(
        config, f"test-{next(_numbers)}", lambda t, p, _: heard.append((t, p)), filters, **options
    )
    mqtt.heard, task = heard, asyncio.create_task(mqtt.run())
    try:
        yield mqtt
    finally:
        task.cancel()
        await asyncio.wait([task])
