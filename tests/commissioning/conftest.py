"""Fixtures that other folders define."""

from tests.devices.conftest import bench
from tests.net.conftest import denying, mosquitto

__all__ = ["bench", "denying", "mosquitto"]
