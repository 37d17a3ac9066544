"""Home Assistant's core and MQTT integration, with no web server. It runs in an environment of its own.

Each line of input is a call of a service, or null; the answer is a line with every entity's state.
"""

import asyncio
import json
import logging
import sys
from unittest.mock import MagicMock

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component


async def main(directory):
    # This one only remarks on Home Assistant's own code.
    logging.getLogger("homeassistant.helpers.frame").disabled = True
    hass = core.HomeAssistant(directory)
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.http = MagicMock()
    hass.config.components.update({"http", "file_upload"})
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    assert await async_setup_component(hass, "homeassistant", {})
    assert await async_setup_component(hass, "mqtt", {})
    await hass.async_start()
    while line := await hass.async_add_executor_job(sys.stdin.readline):
        if call := json.loads(line):
            await hass.services.async_call(*call, blocking=True)
        states = {each.entity_id: {"state": each.state, **each.attributes} for each in hass.states.async_all()}
        print(json.dumps(states), flush=True)
    await hass.async_stop()


asyncio.run(main(sys.argv[1]))
